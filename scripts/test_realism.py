from fourstep.pipeline.job import run_step

run_step("test_realism", globals()["snakemake"])
