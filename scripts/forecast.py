from fourstep.runner.job import run_step

run_step("forecast", globals()["snakemake"])
