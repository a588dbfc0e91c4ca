rule build_seed:
    """Put the seed households in segments."""
    input:
        **reads("build_seed", survey="read_survey"),
    output:
        update("results/inputs/seed.parquet"),
        update("results/inputs/seed_persons.parquet"),
    log:
        "results/logs/seed.log",
    resources:
        **needs("build_seed"),
    params:
        job=job("build_seed"),
    script:
        "../../scripts/run_step.py"


rule read_controls:
    """Read the Census margins, and find which zones lie in each area."""
    input:
        **reads("read_controls", zones="read_zones", geometry="read_geometry"),
    output:
        update("results/inputs/{scenario}/controls.parquet"),
        update("results/inputs/{scenario}/crosswalk.parquet"),
    log:
        "results/logs/scenarios/{scenario}/controls.log",
    resources:
        **needs("read_controls"),
    params:
        job=job("read_controls"),
    script:
        "../../scripts/run_step.py"


rule estimate_ownership:
    """Estimate a model of a household attribute that no Census counts, such as cars."""
    input:
        **reads("estimate_ownership", zones="read_zones", survey="read_survey"),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("ownership"),
    resources:
        **needs("estimate_ownership"),
    params:
        job=job("estimate_ownership"),
    script:
        "../../scripts/run_step.py"


rule weight_segments:
    """Fit the seed households to each zone's Census margins."""
    input:
        **reads(
            "weight_segments",
            zones="read_zones",
            seed="build_seed",
            controls="read_controls",
            estimates="estimate_ownership",
        ),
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
        "../../scripts/run_step.py"
