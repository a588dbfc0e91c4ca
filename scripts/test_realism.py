from fourstep.runner.job import run_step

run_step("test_realism", globals()["snakemake"])
