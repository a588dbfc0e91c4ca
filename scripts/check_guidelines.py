from fourstep.pipeline.job import run_step

run_step("check_guidelines", globals()["snakemake"])
