from fourstep.pipeline.job import run_step

run_step("weight_segments", globals()["snakemake"])
