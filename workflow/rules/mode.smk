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
    resources:
        **needs("estimate_mode"),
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
    threads: threads_beside_others
    resources:
        **needs("mode_logsums"),
    params:
        job=job("mode_logsums"),
    script:
        "../../scripts/mode_logsums.py"


use rule mode_logsums as logsums_part with:
    output:
        update("results/scenarios/{scenario}/logsum_parts/{purpose}/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/logsums_{purpose}_{part}.log",
