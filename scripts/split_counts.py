from fourstep.runner.job import run_step

run_step("split_counts", globals()["snakemake"])
