from fourstep.pipeline.job import run_step

run_step("send_trips", globals()["snakemake"])
