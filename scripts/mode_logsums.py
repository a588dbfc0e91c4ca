from fourstep.pipeline.job import run_step

run_step("mode_logsums", globals()["snakemake"])
