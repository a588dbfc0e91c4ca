from fourstep.pipeline.job import run_step

run_step("summarise", globals()["snakemake"])
