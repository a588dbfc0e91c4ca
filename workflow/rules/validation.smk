rule review_inputs:
    """Look for doubtful zone data, and hold lengths to the map."""
    input:
        **reads("review_inputs", zones=ZONES, geometry="read_geometry", skims=SKIMS),
    output:
        update("results/inputs/doubts.parquet"),
    log:
        "results/logs/inputs/doubts.log",
    params:
        job=job("review_inputs"),
    script:
        "../../scripts/run_step.py"


rule validate:
    """Compare the base forecast with the survey."""
    input:
        **reads(
            "validate",
            zones="read_zones",
            survey="read_survey",
            seed="build_seed",
            skims=SKIMS,
            weights="weight_segments",
            forecast="forecast",
        ),
    output:
        update("results/validation.parquet"),
        update("results/trip_rates.parquet"),
        update("results/count_shares.parquet"),
        update("results/length_shares.parquet"),
        update("results/district_flows.parquet"),
    log:
        "results/logs/validation.log",
    resources:
        **needs("validate"),
    params:
        job=job("validate"),
    script:
        "../../scripts/run_step.py"


rule test_realism:
    """Measure the base's elasticities, and compare them with their ranges."""
    input:
        **reads("test_realism", accessibility="zone_accessibility", forecast="forecast", **DEMAND),
    output:
        update("results/realism.parquet"),
        update("results/realism_quartiles.parquet"),
    log:
        "results/logs/realism.log",
    threads: threads_for_pairs
    resources:
        **needs("test_realism"),
    params:
        job=job("test_realism"),
    script:
        "../../scripts/run_step.py"


rule compare_aggregation:
    """Run the base by segments, by enumeration and by naive means."""
    input:
        **reads("compare_aggregation", **DEMAND),
    output:
        update("results/aggregation.parquet"),
    log:
        "results/logs/aggregation.log",
    threads: threads_for_pairs
    resources:
        **needs("compare_aggregation"),
    params:
        job=job("compare_aggregation"),
    script:
        "../../scripts/run_step.py"


rule check_guidelines:
    """Hold the base to the guidelines."""
    input:
        **reads(
            "check_guidelines",
            validation="validate",
            realism="test_realism",
            traffic=["assign_traffic", "feed_back", "score_counts"],
            accessibility="zone_accessibility",
            **DEMAND,
        ),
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
        "../../scripts/run_step.py"


rule score_counts:
    """Compare the base with the held-out counts, before the fit and after."""
    input:
        **reads("score_counts", split="split_counts", traffic="assign_traffic", **ROUTES),
    output:
        update("results/count_scores.parquet"),
    log:
        "results/logs/count_scores.log",
    resources:
        **needs("score_counts"),
    params:
        job=job("score_counts"),
    script:
        "../../scripts/run_step.py"
