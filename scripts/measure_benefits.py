from fourstep.pipeline.job import run_step

run_step("measure_benefits", globals()["snakemake"])
