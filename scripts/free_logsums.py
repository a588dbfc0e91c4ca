from fourstep.pipeline.job import run_step

run_step("free_logsums", globals()["snakemake"])
