rule estimate_period:
    """Estimate a model of departure time on the survey's trips by vehicle."""
    input:
        **reads("estimate_period", zones="read_zones", survey="read_survey", skims=SKIMS),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("period"),
    resources:
        **needs("estimate_period"),
    params:
        job=job("estimate_period"),
    script:
        "../../scripts/run_step.py"
