from fourstep.pipeline.job import run_step

run_step("run_draws", globals()["snakemake"])
