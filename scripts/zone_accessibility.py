from fourstep.pipeline.job import run_step

run_step("zone_accessibility", globals()["snakemake"])
