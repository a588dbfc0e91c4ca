rule run_scenario:
    """Run all of a scenario's steps in one process, in a small region that has many scenarios."""
    input:
        **reads("run_scenario", reference=OTHERS),
    output:
        touch(SCENARIO_DONE),
    log:
        "results/logs/scenarios/{scenario}/all_steps.log",
    resources:
        **needs("run_scenario"),
    params:
        job=job("run_scenario"),
    script:
        "../../scripts/run_step.py"


rule run_batch:
    """Run many scenarios in one process."""
    input:
        **reads("run_batch", base=OTHERS),
    output:
        update("results/batches/{batch}.parquet"),
    log:
        "results/logs/batches/{batch}.log",
    threads: threads_for_pairs
    resources:
        **needs("run_batch"),
    params:
        job=job("run_batch"),
    script:
        "../../scripts/run_step.py"


rule run_draws:
    """Forecast with parameters drawn from the estimates' covariance."""
    input:
        **reads("run_draws", estimates=ESTIMATES, base=OTHERS),
    output:
        update("results/draws/{batch}.parquet"),
    log:
        "results/logs/draws/{batch}.log",
    threads: threads_for_pairs
    resources:
        **needs("run_draws"),
    params:
        job=job("run_draws"),
    script:
        "../../scripts/run_step.py"


rule find_intervals:
    """Turn the draws into intervals, of each measure and of its change from the base."""
    input:
        **reads("find_intervals", draws="run_draws"),
    output:
        update("results/intervals.parquet"),
    log:
        "results/logs/intervals.log",
    resources:
        **needs("find_intervals"),
    params:
        job=job("find_intervals"),
    script:
        "../../scripts/run_step.py"
