from fourstep.pipeline.job import run_step

run_step("skim_traffic", globals()["snakemake"])
