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
        "../../scripts/run_step.py"


rule split_counts:
    """Choose the counted roads that are held out from the fit."""
    input:
        **reads("split_counts", zones=ZONES),
    output:
        update("results/inputs/count_split.parquet"),
    log:
        "results/logs/count_split.log",
    resources:
        **needs("split_counts"),
    params:
        job=job("split_counts"),
    script:
        "../../scripts/run_step.py"


rule fit_counts:
    """Fit the regional factors to the counts that are not held out."""
    input:
        **reads("fit_counts", tables=["read_trip_table", "read_transit"], split="split_counts", **DEMAND),
    output:
        update("results/models/count_fit.parquet"),
        [
            update(f"results/estimation/{side}_links/{p}.parquet")
            for side in ("unfitted", "fitted")
            for p in ASSIGNED_PERIODS
        ],
    log:
        "results/logs/count_fit.log",
    threads: threads_for_pairs
    resources:
        **needs("fit_counts"),
    params:
        job=job("fit_counts"),
    script:
        "../../scripts/run_step.py"


rule read_frozen:
    """Take the factors and the constants from a frozen calibration."""
    input:
        **reads("read_frozen"),
    output:
        [update("results/models/count_fit.parquet")] if CONFIG.has_frozen_factors else [],
        [update("results/models/calibration.parquet")] if CONFIG.has_frozen_constants else [],
    log:
        "results/logs/frozen.log",
    resources:
        **needs("read_frozen"),
    params:
        job=job("read_frozen"),
    script:
        "../../scripts/run_step.py"


ruleorder: read_frozen > fit_counts
