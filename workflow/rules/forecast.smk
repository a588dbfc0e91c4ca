rule forecast:
    """Generate trips, and send them to destinations and modes."""
    input:
        reads("forecast"),
    output:
        update("results/scenarios/{scenario}/productions.parquet"),
        update("results/scenarios/{scenario}/totals.parquet"),
        update("results/scenarios/{scenario}/trip_counts.parquet"),
        update("results/scenarios/{scenario}/lengths.parquet"),
        [update(f"results/scenarios/{{scenario}}/trips/{purpose}.parquet") for purpose in plan.config.purposes],
    log:
        "results/logs/scenarios/{scenario}/forecast.log",
    threads: threads_for_pairs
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
    log:
        "results/logs/validation.log",
    params:
        job=job("validate"),
    script:
        "../../scripts/validate.py"


rule summarise:
    """Gather every scenario's totals, and every step's notes."""
    input:
        reads("summarise"),
    output:
        update("results/summary.parquet"),
        update("results/summary_by_district.parquet"),
        update("results/notes.parquet"),
    log:
        "results/logs/summary.log",
    params:
        job=job("summarise"),
    script:
        "../../scripts/summarise.py"
