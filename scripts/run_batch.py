from fourstep.steps.batches import run_batch
from fourstep.steps.job import run_step

run_step(run_batch, globals()["snakemake"])
