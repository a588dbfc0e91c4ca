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
        each("links", ROADS.link_tables if ROADS else []),
        each("turns", ASSIGNED_PERIODS if ROADS and NETWORK.turn_penalties else []),
        each("routes", ASSIGNED_PERIODS if ROADS and ROADS.route_choice.lists_routes else []),
        each("road_skims", ASSIGNED_PERIODS if ROADS and ROADS.skims else []),
    log:
        "results/logs/scenarios/{scenario}/assignment.log",
    threads: threads_for_pairs
    resources:
        **needs("assign_traffic"),
    params:
        job=job("assign_traffic"),
    script:
        "../../scripts/assign_traffic.py"


rule assign_period:
    """Load one period, where `jobs.split` gives each a job of its own."""
    input:
        **reads("assign_period", vehicles="time_vehicles", start=[*LOOPS, "assign_traffic"], **ROUTES),
    output:
        each("period_parts/{period}", ["flows", "routes"]),
    log:
        "results/logs/scenarios/{scenario}/assignment_{period}.log",
    threads: threads_beside_others
    resources:
        **needs("assign_period"),
    params:
        job=job("assign_period"),
    script:
        "../../scripts/assign_period.py"


rule split_counts:
    """Choose the counted roads that are held out from the fit."""
    input:
        **reads("split_counts", zones=ZONES),
    output:
        update("results/inputs/count_split.parquet"),
    log:
        "results/logs/count_split.log",
    resources:
        **needs("split_counts"),
    params:
        job=job("split_counts"),
    script:
        "../../scripts/split_counts.py"


rule assign_transit:
    """Load each period's riders on the transit lines."""
    input:
        **reads("assign_transit", trips=["forecast", "pivot"], lines="read_transit", traffic=LOOPS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/transit_totals.parquet"),
        each("transit", ["routes", "stops", "segments", "counts"]),
        each("transit/skims", ALL_PERIODS if TRANSIT and TRANSIT.period_skims else []),
    log:
        "results/logs/scenarios/{scenario}/riders.log",
    threads: threads_beside_others
    resources:
        **needs("assign_transit"),
    params:
        job=job("assign_transit"),
    script:
        "../../scripts/assign_transit.py"
