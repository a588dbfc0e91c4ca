rule assign_traffic:
    """Load each period's vehicles on the roads, to equilibrium."""
    input:
        **reads("assign_traffic", zones="read_zones", vehicles="time_vehicles", start=["feed_back", "assign_traffic"]),
    output:
        update("results/scenarios/{scenario}/road_totals.parquet"),
        update("results/scenarios/{scenario}/unassigned.parquet"),
        update("results/scenarios/{scenario}/convergence.parquet"),
        update("results/scenarios/{scenario}/counts.parquet"),
        each("links", ASSIGNED_PERIODS),
        each("routes", ASSIGNED_PERIODS if ROADS and ROADS.route_choice.lists_routes else []),
        each("road_skims", ASSIGNED_PERIODS if ROADS and ROADS.skims else []),
    log:
        "results/logs/scenarios/{scenario}/assignment.log",
    threads: threads_for_traffic
    resources:
        **needs("assign_traffic"),
    params:
        job=job("assign_traffic"),
    script:
        "../../scripts/assign_traffic.py"
