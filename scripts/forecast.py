from fourstep.pipeline.job import run_step

run_step("forecast", globals()["snakemake"])
