rule calibrate:
    """Find the constants that make the base meet its targets."""
    input:
        **reads("calibrate", **DEMAND),
    output:
        update("results/models/calibration.parquet"),
    log:
        "results/logs/calibration.log",
    threads: threads_for_pairs
    resources:
        **needs("calibrate"),
    params:
        job=job("calibrate"),
    script:
        "../../scripts/calibrate.py"
