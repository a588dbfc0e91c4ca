from fourstep.steps.batches.uncertainty import find_intervals
from fourstep.steps.jobs.job import run_step

run_step(find_intervals, globals()["snakemake"])
