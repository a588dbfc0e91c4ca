from fourstep.pipeline.job import run_step

run_step("split_counts", globals()["snakemake"])
