from fourstep.runner.job import run_step

run_step("check_guidelines", globals()["snakemake"])
