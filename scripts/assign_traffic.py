from fourstep.steps.jobs.job import run_step
from fourstep.steps.traffic.assignment import assign_traffic

run_step(assign_traffic, globals()["snakemake"])
