rule estimate_generation:
    """Estimate one trip generation model on the survey's household-days."""
    input:
        **reads(
            "estimate_generation",
            zones="read_zones",
            survey="read_survey",
            seed="build_seed",
            households="weight_segments",
            accessibility="zone_accessibility",
            free_logsums="free_logsums",
        ),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("sheffi", "counts", "roy"),
    resources:
        **needs("estimate_generation"),
    params:
        job=job("estimate_generation"),
    script:
        "../../scripts/run_step.py"
