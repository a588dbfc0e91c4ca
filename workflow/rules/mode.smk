rule estimate_mode:
    """Estimate one mode choice model on the survey's trips."""
    input:
        reads("estimate_mode"),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=models_of("estimate_mode"),
    params:
        job=job("estimate_mode"),
    script:
        "../../scripts/estimate_mode.py"


rule mode_logsums:
    """Compute one purpose's mode logsums by zone pair and segment."""
    input:
        reads("mode_logsums"),
    output:
        update("results/scenarios/{scenario}/logsums/{purpose}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/logsums_{purpose}.log",
    threads: threads_for_pairs
    params:
        job=job("mode_logsums"),
    script:
        "../../scripts/mode_logsums.py"
