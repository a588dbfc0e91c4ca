from fourstep.runner.job import run_step

run_step("assign_period", globals()["snakemake"])
