from fourstep.pipeline.job import run_step

run_step("read_stations", globals()["snakemake"])
