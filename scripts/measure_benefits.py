from fourstep.runner.job import run_step

run_step("measure_benefits", globals()["snakemake"])
