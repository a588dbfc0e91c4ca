from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.accessibility import free_logsums

run_step(free_logsums, globals()["snakemake"])
