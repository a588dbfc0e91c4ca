rule skim_network:
    """Build skims from the road network."""
    input:
        **reads("skim_network", zones="read_zones", parts="skim_network"),
    output:
        update("results/inputs/{scenario}/network_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/network.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_network"),
    params:
        job=job("skim_network"),
    script:
        "../../scripts/run_step.py"


use rule skim_network as network_part with:
    output:
        update("results/inputs/{scenario}/network_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/network_{part}.log",


rule skim_paths:
    """Sum the road skims along each mode's path, over each purpose's periods and directions."""
    input:
        **reads("skim_paths", **ROUTES),
    output:
        update("results/inputs/{scenario}/path_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/paths.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_paths"),
    params:
        job=job("skim_paths"),
    script:
        "../../scripts/run_step.py"


# Where paths depend on the estimates, the models that give those are estimated on the quickest paths.
use rule skim_paths as estimation_paths with:
    output:
        update("results/estimation/path_skims.parquet"),
    log:
        "results/logs/estimation/paths.log",


rule skim_traffic:
    """Do the same at the traffic that feedback has ended with."""
    input:
        **reads("skim_traffic", traffic=LOOPS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/congested_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/congested_skims.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_traffic"),
    params:
        job=job("skim_traffic"),
    script:
        "../../scripts/run_step.py"


# Where `jobs.split` divides those tables, each part has the legs of some paths.
use rule skim_paths as paths_part with:
    output:
        update("results/inputs/{scenario}/path_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/paths_{part}.log",


use rule skim_paths as estimation_paths_part with:
    output:
        update("results/estimation/path_skim_parts/{part}.parquet"),
    log:
        "results/logs/estimation/paths_{part}.log",


use rule skim_traffic as traffic_part with:
    output:
        update("results/scenarios/{scenario}/congested_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/congested_skims_{part}.log",


rule assign_traffic:
    """Load each period's vehicles on the roads, to equilibrium."""
    input:
        **reads(
            "assign_traffic",
            vehicles="time_vehicles",
            split="split_counts",
            periods="assign_period",
            start=[*LOOPS, "assign_traffic"],
            **ROUTES,
        ),
    output:
        update("results/scenarios/{scenario}/road_totals.parquet"),
        update("results/scenarios/{scenario}/unassigned.parquet"),
        update("results/scenarios/{scenario}/convergence.parquet"),
        update("results/scenarios/{scenario}/counts.parquet"),
        in_scenario("links", ROADS.link_tables if ROADS else []),
        in_scenario("turns", ASSIGNED_PERIODS if ROADS and NETWORK.turn_penalties else []),
        in_scenario("routes", ASSIGNED_PERIODS if ROADS and ROADS.route_choice.lists_routes else []),
        in_scenario("kept_routes", ASSIGNED_PERIODS if ROADS and not CONFIG.feedback else []),
        in_scenario("road_skims", ASSIGNED_PERIODS if ROADS and ROADS.skims else []),
    log:
        "results/logs/scenarios/{scenario}/assignment.log",
    threads: threads_for_pairs
    resources:
        **needs("assign_traffic"),
    params:
        job=job("assign_traffic"),
    script:
        "../../scripts/run_step.py"


rule assign_period:
    """Load one period, where `jobs.split` gives each a job of its own."""
    input:
        **reads("assign_period", vehicles="time_vehicles", start=[*LOOPS, "assign_traffic"], **ROUTES),
    output:
        in_scenario("period_parts/{period}", ["flows", "routes", "kept_routes"]),
    log:
        "results/logs/scenarios/{scenario}/assignment_{period}.log",
    threads: threads_beside_others
    resources:
        **needs("assign_period"),
    params:
        job=job("assign_period"),
    script:
        "../../scripts/run_step.py"
