rule skim_paths:
    """Sum the road skims along each mode's path, over each purpose's periods and directions."""
    input:
        **reads("skim_paths", **ROUTES),
    output:
        update("results/inputs/{scenario}/path_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/paths.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_paths"),
    params:
        job=job("skim_paths"),
    script:
        "../../scripts/skim_paths.py"


# Where paths depend on the estimates, the models that give those are estimated on the quickest paths.
use rule skim_paths as estimation_paths with:
    output:
        update("results/estimation/path_skims.parquet"),
    log:
        "results/logs/estimation/paths.log",


rule skim_traffic:
    """Do the same at the traffic that feedback has ended with."""
    input:
        **reads("skim_traffic", traffic=LOOPS, **ROUTES),
    output:
        update("results/scenarios/{scenario}/congested_skims.parquet"),
    log:
        "results/logs/scenarios/{scenario}/congested_skims.log",
    threads: threads_for_pairs
    resources:
        **needs("skim_traffic"),
    params:
        job=job("skim_traffic"),
    script:
        "../../scripts/skim_traffic.py"


# Where `jobs.split` divides those tables, each part has the legs of some paths.
use rule skim_paths as paths_part with:
    output:
        update("results/inputs/{scenario}/path_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/paths_{part}.log",


use rule skim_paths as estimation_paths_part with:
    output:
        update("results/estimation/path_skim_parts/{part}.parquet"),
    log:
        "results/logs/estimation/paths_{part}.log",


use rule skim_traffic as traffic_part with:
    output:
        update("results/scenarios/{scenario}/congested_skim_parts/{part}.parquet"),
    log:
        "results/logs/scenarios/{scenario}/congested_skims_{part}.log",
