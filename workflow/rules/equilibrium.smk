CROWDS = ["crowds"] if TRANSIT and TRANSIT.crowding else []


rule feed_back:
    """Find the traffic at which a scenario's demand and its roads agree."""
    input:
        **reads(
            "feed_back",
            tables=["read_trip_table", "read_transit"],
            start=["forecast", "time_vehicles", "feed_back"],
            **DEMAND,
        ),
    output:
        update("results/scenarios/{scenario}/feedback.parquet"),
        each("feedback/links", ASSIGNED_PERIODS),
        each("feedback/vehicles", ASSIGNED_PERIODS),
        each("feedback", CROWDS),
    log:
        "results/logs/scenarios/{scenario}/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("feed_back"),
    params:
        job=job("feed_back"),
    script:
        "../../scripts/feed_back.py"


rule calibrate_in_feedback:
    """Do that for the base, while moving the constants that make it meet its targets."""
    input:
        **reads("calibrate_in_feedback", tables=["read_trip_table", "read_transit"], **DEMAND),
    output:
        update("results/scenarios/base/feedback.parquet"),
        update("results/models/calibration.parquet"),
        each("feedback/links", ASSIGNED_PERIODS, BASE),
        each("feedback/vehicles", ASSIGNED_PERIODS, BASE),
        each("feedback", CROWDS, BASE),
    log:
        "results/logs/scenarios/base/feedback.log",
    threads: threads_for_pairs
    resources:
        **needs("calibrate_in_feedback"),
    params:
        job=job("calibrate_in_feedback"),
    script:
        "../../scripts/calibrate_in_feedback.py"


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
        "../../scripts/fit_counts.py"
