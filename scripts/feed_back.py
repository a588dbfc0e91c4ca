from fourstep.pipeline.job import run_step

run_step("feed_back", globals()["snakemake"])
