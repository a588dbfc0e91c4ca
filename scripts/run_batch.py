from fourstep.steps.batches.scenarios import run_batch
from fourstep.steps.jobs.job import run_step

run_step(run_batch, globals()["snakemake"])
