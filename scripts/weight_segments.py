from fourstep.runner.job import run_step

run_step("weight_segments", globals()["snakemake"])
