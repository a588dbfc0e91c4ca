from fourstep.steps.accessibility import free_logsums
from fourstep.steps.job import run_step

run_step(free_logsums, globals()["snakemake"])
