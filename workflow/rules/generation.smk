rule free_logsums:
    """Find the zero from which Roy's identity measures prices."""
    input:
        reads("free_logsums"),
    output:
        update("results/scenarios/{scenario}/free_logsums.parquet"),
    log:
        "results/logs/scenarios/{scenario}/free_logsums.log",
    threads: threads_for_pairs
    resources:
        **needs("free_logsums"),
    params:
        job=job("free_logsums"),
    script:
        "../../scripts/free_logsums.py"


rule estimate_generation:
    """Estimate one trip generation model on the survey's household-days."""
    input:
        reads("estimate_generation"),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=models_of("estimate_generation"),
    resources:
        **needs("estimate_generation"),
    params:
        job=job("estimate_generation"),
    script:
        "../../scripts/estimate_generation.py"
