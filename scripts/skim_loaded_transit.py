from fourstep.pipeline.job import run_step

run_step("skim_loaded_transit", globals()["snakemake"])
