rule feed_back:
    """Find the congested skims at which a scenario's demand and its roads agree."""
    input:
        **reads("feed_back", fixed="read_trip_table", base=["forecast", "time_vehicles", "assign_traffic"], **DEMAND),
    output:
        update("results/scenarios/{scenario}/congested_skims.parquet"),
        update("results/scenarios/{scenario}/feedback.parquet"),
        each("feedback/links", ASSIGNED_PERIODS),
        each("feedback/vehicles", ASSIGNED_PERIODS),
    log:
        "results/logs/scenarios/{scenario}/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("feed_back"),
    params:
        job=job("feed_back"),
    script:
        "../../scripts/feed_back.py"
