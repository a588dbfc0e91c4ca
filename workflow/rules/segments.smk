rule weight_segments:
    """Fit the seed households to each zone's Census margins."""
    input:
        reads("weight_segments"),
    output:
        update("results/scenarios/{scenario}/segments.parquet"),
        update("results/scenarios/{scenario}/weights.parquet"),
        update("results/scenarios/{scenario}/control_fit.parquet"),
    log:
        "results/logs/scenarios/{scenario}/segments.log",
    resources:
        **needs("weight_segments"),
    params:
        job=job("weight_segments"),
    script:
        "../../scripts/weight_segments.py"


rule estimate_ownership:
    """Estimate a model of a household attribute that no Census counts, such as cars."""
    input:
        reads("estimate_ownership"),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=models_of("estimate_ownership"),
    resources:
        **needs("estimate_ownership"),
    params:
        job=job("estimate_ownership"),
    script:
        "../../scripts/estimate_ownership.py"
