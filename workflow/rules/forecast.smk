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


rule validate:
    """Compare the base forecast with the survey."""
    input:
        reads("validate"),
    output:
        update("results/validation.parquet"),
        update("results/trip_rates.parquet"),
    log:
        "results/logs/validation.log",
    resources:
        **needs("validate"),
    params:
        job=job("validate"),
    script:
        "../../scripts/validate.py"


rule summarise:
    """Gather every scenario's totals, and every step's notes."""
    input:
        reads("summarise"),
    output:
        [update(f"results/{name}.parquet") for name in SUMMARIES],
    log:
        "results/logs/summary.log",
    resources:
        **needs("summarise"),
    params:
        job=job("summarise"),
    script:
        "../../scripts/summarise.py"
