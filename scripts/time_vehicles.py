from fourstep.steps.jobs.job import run_step
from fourstep.steps.traffic.periods import time_vehicles

run_step(time_vehicles, globals()["snakemake"])
