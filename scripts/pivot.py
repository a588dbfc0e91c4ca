from fourstep.pipeline.job import run_step

run_step("pivot", globals()["snakemake"])
