localrules:
    reuse,


rule reuse:
    """Link a scenario to another's result, where nothing that the result depends on differs."""
    input:
        shared_result,
    output:
        "results/scenarios/{shared}",
    log:
        "results/logs/reuse/{shared}.log",
    wildcard_constraints:
        shared=pattern_of(link.removeprefix("results/scenarios/") for link in study_jobs.links),
    script:
        "../../scripts/reuse.py"
