rule validate:
    """Compare the base forecast with the survey."""
    input:
        reads("validate"),
    output:
        [update(f"results/{name}.parquet") for name in VALIDATIONS],
    log:
        "results/logs/validation.log",
    resources:
        **needs("validate"),
    params:
        job=job("validate"),
    script:
        "../../scripts/validate.py"


rule check_guidelines:
    """Hold the base to the guidelines."""
    input:
        reads("check_guidelines"),
    output:
        update("results/guidelines.parquet"),
        update("results/values_of_time.parquet"),
    log:
        "results/logs/guidelines.log",
    resources:
        **needs("check_guidelines"),
    params:
        job=job("check_guidelines"),
    script:
        "../../scripts/check_guidelines.py"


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


rule write_report:
    """Write the page to hand over, and its workbook."""
    input:
        reads("write_report"),
    output:
        report(update(REPORTS["page"]), caption="../report/page.rst", category="Forecast"),
        report(update(REPORTS["workbook"]), caption="../report/workbook.rst", category="Forecast"),
    log:
        "results/logs/report.log",
    resources:
        **needs("write_report"),
    params:
        job=job("write_report"),
    script:
        "../../scripts/write_report.py"
