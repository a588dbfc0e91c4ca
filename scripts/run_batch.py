from fourstep.pipeline.job import run_step

run_step("run_batch", globals()["snakemake"])
