from fourstep.runner.job import run_step

run_step("feed_back", globals()["snakemake"])
