from fourstep.pipeline.job import run_step

run_step("read_zones", globals()["snakemake"])
