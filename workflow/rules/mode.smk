rule estimate_mode:
    """Estimate one mode choice model on the survey's trips."""
    input:
        **reads("estimate_mode", zones="read_zones", survey="read_survey", seed="build_seed", skims=SKIMS),
    output:
        estimates(),
    log:
        "results/logs/models/{model}.log",
    wildcard_constraints:
        model=study_jobs.models("mode"),
    resources:
        **needs("estimate_mode"),
    params:
        job=job("estimate_mode"),
    script:
        "../../scripts/run_step.py"


rule estimate_joint:
    """Estimate mode and destination choice together, for the purposes under `joint`."""
    input:
        **reads("estimate_joint", zones="read_zones", survey="read_survey", seed="build_seed", skims=SKIMS),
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
        "../../scripts/run_step.py"


rule mode_logsums:
    """Compute one purpose's mode logsums by zone pair and segment."""
    input:
        **reads(
            "mode_logsums",
            shown=["estimate_mode"],
            zones="read_zones",
            survey="read_survey",
            seed="build_seed",
            skims=SKIMS,
            estimates=ESTIMATES,
            constants=CONSTANTS,
            parts="mode_logsums",
        ),
    output:
        update("results/scenarios/{scenario}/logsums/{purpose}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/logsums_{purpose}.log",
    threads: threads_beside_others
    resources:
        **needs("mode_logsums"),
    params:
        job=job("mode_logsums"),
    script:
        "../../scripts/run_step.py"


use rule mode_logsums as logsums_part with:
    output:
        update("results/scenarios/{scenario}/logsum_parts/{purpose}/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/logsums_{purpose}_{part}.log",


# In a study that is calibrated, congested or not aggregated by segments, models are estimated on logsums of their own.
use rule mode_logsums as estimation_logsums with:
    output:
        update("results/estimation/logsums/{purpose}.parquet"),
    log:
        "results/logs/estimation/logsums_{purpose}.log",


use rule mode_logsums as estimation_logsums_part with:
    output:
        update("results/estimation/logsum_parts/{purpose}/{part}.parquet"),
    log:
        "results/logs/estimation/logsums_{purpose}_{part}.log",
