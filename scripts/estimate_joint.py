from fourstep.pipeline.job import run_step

run_step("estimate_joint", globals()["snakemake"])
