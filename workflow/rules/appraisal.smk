rule measure_benefits:
    """Value a scenario against the base, in dollars a day."""
    input:
        **reads(
            "measure_benefits",
            logsums="mode_logsums",
            accessibility="zone_accessibility",
            forecast="forecast",
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/benefits.parquet"),
        update("results/scenarios/{scenario}/benefit_quartiles.parquet"),
    log:
        "results/logs/scenarios/{scenario}/benefits.log",
    threads: threads_beside_others
    resources:
        **needs("measure_benefits"),
    params:
        job=job("measure_benefits"),
    script:
        "../../scripts/measure_benefits.py"
