from fourstep.pipeline.job import run_step

run_step("time_vehicles", globals()["snakemake"])
