rule estimate_destination:
    """Estimate one destination choice model on the base logsums."""
    input:
        reads("estimate_destination"),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=models_of("estimate_destination"),
    resources:
        **needs("estimate_destination"),
    params:
        job=job("estimate_destination"),
    script:
        "../../scripts/estimate_destination.py"


rule zone_accessibility:
    """Compute destination logsums by zone, purpose and segment."""
    input:
        reads("zone_accessibility"),
    output:
        update("results/scenarios/{scenario}/accessibility.parquet"),
    log:
        "results/logs/scenarios/{scenario}/accessibility.log",
    threads: threads_for_pairs
    resources:
        **needs("zone_accessibility"),
    params:
        job=job("zone_accessibility"),
    script:
        "../../scripts/zone_accessibility.py"


rule estimate_joint:
    """Estimate mode and destination choice together, for the purposes under `joint`."""
    input:
        reads("estimate_joint"),
    output:
        estimates("joint"),
    log:
        "results/logs/models/joint.log",
    threads: threads_for_pairs
    resources:
        **needs("estimate_joint"),
    params:
        job=job("estimate_joint"),
    script:
        "../../scripts/estimate_joint.py"
