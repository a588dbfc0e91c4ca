from fourstep.runner.job import run_step

run_step("summarise", globals()["snakemake"])
