from fourstep.pipeline.job import run_step

run_step("validate", globals()["snakemake"])
