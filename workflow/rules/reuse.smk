rule reuse:
    """Link scenarios to the results of others that are up to date, where nothing that these depend on differs."""
    input:
        study_jobs.targets_of_lost_links,
    output:
        touch(LINKS_MADE),
    log:
        "results/logs/reuse.log",
    localrule: True
    params:
        job=study_jobs.order_for_lost_links,
    script:
        "../../scripts/run_step.py"
