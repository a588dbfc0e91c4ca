rule measure_benefits:
    """Value a scenario against its reference, in dollars a day."""
    input:
        **reads(
            "measure_benefits",
            accessibility="zone_accessibility",
            forecast=["forecast", "pivot", "time_vehicles"],
            traffic=["feed_back", "assign_transit", *CROWDS],
            lines="read_transit",
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/benefits.parquet"),
        update("results/scenarios/{scenario}/benefits_by_mode.parquet"),
        update("results/scenarios/{scenario}/benefit_quartiles.parquet"),
        update("results/scenarios/{scenario}/account.parquet"),
        update("results/scenarios/{scenario}/account_details.parquet"),
    log:
        "results/logs/scenarios/{scenario}/benefits.log",
    threads: threads_for_benefits
    resources:
        **needs("measure_benefits"),
    params:
        job=job("measure_benefits"),
    script:
        "../../scripts/run_step.py"
