from fourstep.pipeline.job import run_step

run_step("read_geometry", globals()["snakemake"])
