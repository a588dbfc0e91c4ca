from fourstep.runner.job import run_step

run_step("read_transit", globals()["snakemake"])
