from fourstep.pipeline.job import run_step

run_step("score_counts", globals()["snakemake"])
