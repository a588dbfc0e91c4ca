rule estimate_destination:
    """Estimate one destination choice model on the base logsums."""
    input:
        **reads(
            "estimate_destination",
            zones="read_zones",
            survey="read_survey",
            seed="build_seed",
            skims=SKIMS,
            logsums="mode_logsums",
        ),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("destination"),
    resources:
        **needs("estimate_destination"),
    params:
        job=job("estimate_destination"),
    script:
        "../../scripts/run_step.py"


rule zone_accessibility:
    """Compute destination logsums by zone, purpose and segment."""
    input:
        **reads("zone_accessibility", logsums="mode_logsums", **TRAVEL),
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
        "../../scripts/run_step.py"


rule free_logsums:
    """Find the zero from which Roy's identity measures prices."""
    input:
        **reads("free_logsums", **TRAVEL),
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
        "../../scripts/run_step.py"


# In a study that is calibrated, congested or not aggregated by segments, models are estimated on logsums of their own.
use rule zone_accessibility as estimation_accessibility with:
    output:
        update("results/estimation/accessibility.parquet"),
    log:
        "results/logs/estimation/accessibility.log",


use rule free_logsums as estimation_free_logsums with:
    output:
        update("results/estimation/free_logsums.parquet"),
    log:
        "results/logs/estimation/free_logsums.log",
