from fourstep.pipeline.job import run_step

run_step("calibrate_in_feedback", globals()["snakemake"])
