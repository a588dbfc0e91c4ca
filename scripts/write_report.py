from fourstep.pipeline.job import run_step

run_step("write_report", globals()["snakemake"])
