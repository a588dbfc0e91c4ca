from fourstep.pipeline.job import run_step

run_step("read_transit", globals()["snakemake"])
