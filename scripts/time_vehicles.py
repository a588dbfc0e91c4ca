from fourstep.steps.job import run_step
from fourstep.steps.periods import time_vehicles

run_step(time_vehicles, globals()["snakemake"])
