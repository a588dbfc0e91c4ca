rule calibrate:
    """Find the constants that make the base meet its targets."""
    input:
        reads("calibrate"),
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


rule measure_benefits:
    """Value a scenario against the base, in dollars a day."""
    input:
        reads("measure_benefits"),
    output:
        update("results/scenarios/{scenario}/benefits.parquet"),
        update("results/scenarios/{scenario}/benefit_quartiles.parquet"),
    log:
        "results/logs/scenarios/{scenario}/benefits.log",
    threads: threads_beside_others
    resources:
        **needs("measure_benefits"),
    params:
        job=job("measure_benefits"),
    script:
        "../../scripts/measure_benefits.py"


rule pivot:
    """Move the observed trips as the model's move."""
    input:
        reads("pivot"),
    output:
        update("results/scenarios/{scenario}/pivot_totals.parquet"),
        each("pivoted", plan.config.pivot),
    log:
        "results/logs/scenarios/{scenario}/pivot.log",
    threads: threads_for_pairs
    resources:
        **needs("pivot"),
    params:
        job=job("pivot"),
    script:
        "../../scripts/pivot.py"


rule test_realism:
    """Measure the base's elasticities, and compare them with their ranges."""
    input:
        reads("test_realism"),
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
        "../../scripts/test_realism.py"


rule compare_aggregation:
    """Run the base by segments, by enumeration and by naive means."""
    input:
        reads("compare_aggregation"),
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
        "../../scripts/compare_aggregation.py"
