from fourstep.pipeline.job import run_step

run_step("estimate_mode", globals()["snakemake"])
