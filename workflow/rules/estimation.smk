# In a study that is calibrated, or not aggregated by segments, models are estimated on logsums of their own.


use rule mode_logsums as estimation_logsums with:
    output:
        update("results/estimation/logsums/{purpose}.parquet"),
    log:
        "results/logs/estimation/logsums_{purpose}.log",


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


use rule mode_logsums as estimation_logsums_part with:
    output:
        update("results/estimation/logsum_parts/{purpose}/{part}.parquet"),
    log:
        "results/logs/estimation/logsums_{purpose}_{part}.log",
