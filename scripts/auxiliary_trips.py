from fourstep.pipeline.job import run_step

run_step("auxiliary_trips", globals()["snakemake"])
