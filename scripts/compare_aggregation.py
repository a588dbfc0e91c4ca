from fourstep.pipeline.job import run_step

run_step("compare_aggregation", globals()["snakemake"])
