from fourstep.pipeline.job import run_step

run_step("balance_trips", globals()["snakemake"])
