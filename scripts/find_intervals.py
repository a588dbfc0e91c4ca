from fourstep.steps.job import run_step
from fourstep.steps.uncertainty import find_intervals

run_step(find_intervals, globals()["snakemake"])
