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
        "../../scripts/run_step.py"


rule write_explorer:
    """Write the map to explore."""
    input:
        **reads(
            "write_explorer",
            zones=[*ZONES, "read_geometry"],
            forecast=["weight_segments", "zone_accessibility", "forecast", "measure_benefits"],
            traffic=["assign_traffic", "assign_transit"],
            batches="run_batch",
        ),
    output:
        report(update("results/explorer.html"), caption="../report/explorer.rst", category="Forecast"),
    log:
        "results/logs/explorer.log",
    resources:
        **needs("write_explorer"),
    params:
        job=job("write_explorer"),
    script:
        "../../scripts/run_step.py"
