from fourstep.runner.job import run_step

run_step("compare_aggregation", globals()["snakemake"])
