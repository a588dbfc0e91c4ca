rule write_report:
    """Write the page to hand over, and its workbook."""
    input:
        **reads("write_report", summary="summarise", guidelines="check_guidelines", estimates=ESTIMATES, tables=OTHERS),
    output:
        report(update("results/report.html"), caption="../report/page.rst", category="Forecast"),
        report(update("results/report.xlsx"), caption="../report/workbook.rst", category="Forecast"),
    log:
        "results/logs/report.log",
    resources:
        **needs("write_report"),
    params:
        job=job("write_report"),
    script:
        "../../scripts/write_report.py"
