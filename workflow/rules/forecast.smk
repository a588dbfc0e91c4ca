rule forecast:
    """Generate trips, and send them to destinations and modes."""
    input:
        **reads("forecast", accessibility="zone_accessibility", **DEMAND),
    output:
        update("results/scenarios/{scenario}/productions.parquet"),
        update("results/scenarios/{scenario}/totals.parquet"),
        update("results/scenarios/{scenario}/trip_counts.parquet"),
        update("results/scenarios/{scenario}/lengths.parquet"),
        update("results/scenarios/{scenario}/attractions.parquet"),
        each("trips", study_jobs.config.purposes),
    log:
        "results/logs/scenarios/{scenario}/forecast.log",
    threads: threads_for_pairs
    resources:
        **needs("forecast"),
    params:
        job=job("forecast"),
    script:
        "../../scripts/forecast.py"


rule pivot:
    """Move the observed trips as the model's move."""
    input:
        **reads("pivot", forecast="forecast", observed="read_trip_table", zones="read_zones", skims=SKIMS),
    output:
        update("results/scenarios/{scenario}/pivot_totals.parquet"),
        each("pivoted", study_jobs.config.pivot),
    log:
        "results/logs/scenarios/{scenario}/pivot.log",
    threads: threads_for_pairs
    resources:
        **needs("pivot"),
    params:
        job=job("pivot"),
    script:
        "../../scripts/pivot.py"
