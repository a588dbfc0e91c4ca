from fourstep.pipeline.job import run_step

run_step("assign_traffic", globals()["snakemake"])
