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
        shared=one_of(link.removeprefix("results/scenarios/") for link in plan.links),
    script:
        "../../scripts/reuse.py"


ruleorder:
    reuse
    > mode_logsums
    > zone_accessibility
    > weight_segments
    > forecast
    > measure_benefits
    > pivot
    > time_vehicles
    > free_logsums
ruleorder: reuse > feed_back > assign_traffic
