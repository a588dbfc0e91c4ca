from fourstep.runner.job import run_step

run_step("run_draws", globals()["snakemake"])
