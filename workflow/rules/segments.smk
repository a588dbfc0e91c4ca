rule weight_segments:
    """Fit the seed households to each zone's Census margins."""
    input:
        reads("weight_segments"),
    output:
        update("results/scenarios/{scenario}/segments.parquet"),
        update("results/scenarios/{scenario}/weights.parquet"),
        update("results/scenarios/{scenario}/control_fit.parquet"),
    log:
        "results/logs/scenarios/{scenario}/segments.log",
    params:
        job=job("weight_segments"),
    script:
        "../../scripts/weight_segments.py"
