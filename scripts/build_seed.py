from fourstep.pipeline.job import run_step

run_step("build_seed", globals()["snakemake"])
