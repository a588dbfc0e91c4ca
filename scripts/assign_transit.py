from fourstep.pipeline.job import run_step

run_step("assign_transit", globals()["snakemake"])
