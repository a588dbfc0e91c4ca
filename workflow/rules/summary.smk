rule summarise:
    """Gather every scenario's totals and every step's notes, and discount the projects' years."""
    input:
        **reads(
            "summarise",
            forecast="forecast",
            benefits="measure_benefits",
            traffic=["assign_traffic", "assign_transit", *LOOPS],
            batches="run_batch",
            notes=OTHERS,
        ),
    output:
        update("results/summary.parquet"),
        update("results/summary_by_district.parquet"),
        update("results/benefit_quartiles.parquet"),
        update("results/periods.parquet"),
        update("results/roads.parquet"),
        update("results/counts.parquet"),
        update("results/transit.parquet"),
        update("results/accounts.parquet"),
        update("results/account_details.parquet"),
        update("results/sweeps.parquet"),
        update("results/appraisal.parquet"),
        update("results/appraisal_by_year.parquet"),
        update("results/appraisal_sensitivity.parquet"),
        update("results/notes.parquet"),
    log:
        "results/logs/summary.log",
    resources:
        **needs("summarise"),
    params:
        job=job("summarise"),
    script:
        "../../scripts/run_step.py"
