from fourstep.pipeline.job import run_step

run_step("fit_counts", globals()["snakemake"])
