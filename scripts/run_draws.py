from fourstep.steps.batches.uncertainty import run_draws
from fourstep.steps.jobs.job import run_step

run_step(run_draws, globals()["snakemake"])
