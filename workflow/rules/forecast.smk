rule forecast:
    """Generate trips, and send them to destinations and modes."""
    input:
        reads("forecast"),
    output:
        update("results/scenarios/{scenario}/productions.parquet"),
        update("results/scenarios/{scenario}/totals.parquet"),
        update("results/scenarios/{scenario}/trip_counts.parquet"),
        update("results/scenarios/{scenario}/lengths.parquet"),
        update("results/scenarios/{scenario}/attractions.parquet"),
        each("trips", plan.config.purposes),
    log:
        "results/logs/scenarios/{scenario}/forecast.log",
    threads: threads_for_pairs
    resources:
        **needs("forecast"),
    params:
        job=job("forecast"),
    script:
        "../../scripts/forecast.py"
