from fourstep.runner.job import run_step

run_step("read_stations", globals()["snakemake"])
