from fourstep.runner.job import run_step

run_step("run_batch", globals()["snakemake"])
