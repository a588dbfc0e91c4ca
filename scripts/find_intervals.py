from fourstep.pipeline.job import run_step

run_step("find_intervals", globals()["snakemake"])
