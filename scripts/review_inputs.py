from fourstep.pipeline.job import run_step

run_step("review_inputs", globals()["snakemake"])
