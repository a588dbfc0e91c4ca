from fourstep.runner.job import run_step

run_step("send_trips", globals()["snakemake"])
