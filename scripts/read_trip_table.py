from fourstep.pipeline.job import run_step

run_step("read_trip_table", globals()["snakemake"])
