CROWDS = ["crowds"] if TRANSIT and TRANSIT.crowding else []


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
        in_scenario("period_parts/{period}", ["flows", "routes"]),
    log:
        "results/logs/scenarios/{scenario}/assignment_{period}.log",
    threads: threads_beside_others
    resources:
        **needs("assign_period"),
    params:
        job=job("assign_period"),
    script:
        "../../scripts/run_step.py"


rule assign_transit:
    """Load each period's riders on the transit lines."""
    input:
        **reads("assign_transit", trips=["forecast", "pivot"], lines="read_transit", traffic=LOOPS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/transit_totals.parquet"),
        in_scenario("transit", ["routes", "stops", "segments", "counts"]),
        in_scenario("transit/skims", ALL_PERIODS if TRANSIT and TRANSIT.period_skims else []),
    log:
        "results/logs/scenarios/{scenario}/riders.log",
    threads: threads_beside_others
    resources:
        **needs("assign_transit"),
    params:
        job=job("assign_transit"),
    script:
        "../../scripts/run_step.py"


rule feed_back:
    """Find the traffic at which a scenario's demand and its roads agree."""
    input:
        **reads(
            "feed_back",
            tables=["read_trip_table", "read_transit"],
            start=["forecast", "time_vehicles", "feed_back"],
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/feedback.parquet"),
        in_scenario("feedback/links", ASSIGNED_PERIODS),
        in_scenario("feedback/vehicles", ASSIGNED_PERIODS),
        in_scenario("feedback", CROWDS),
    log:
        "results/logs/scenarios/{scenario}/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("feed_back"),
    params:
        job=job("feed_back"),
    script:
        "../../scripts/run_step.py"


rule calibrate_in_feedback:
    """Do that for the base, while moving the constants that make it meet its targets."""
    input:
        **reads("calibrate_in_feedback", tables=["read_trip_table", "read_transit"], **DEMAND),
    output:
        update("results/scenarios/base/feedback.parquet"),
        update("results/models/calibration.parquet"),
        in_scenario("feedback/links", ASSIGNED_PERIODS, BASE),
        in_scenario("feedback/vehicles", ASSIGNED_PERIODS, BASE),
        in_scenario("feedback", CROWDS, BASE),
    log:
        "results/logs/scenarios/base/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("calibrate_in_feedback"),
    params:
        job=job("calibrate_in_feedback"),
    script:
        "../../scripts/run_step.py"


# Several rules can write the base's loop and its constants. The plan chooses, but it may have to wait for made inputs.
if CONFIG.calibration and CONFIG.feedback and not CONFIG.feedback.incremental:

    ruleorder: calibrate_in_feedback > feed_back > calibrate

else:

    ruleorder: calibrate > feed_back > calibrate_in_feedback
