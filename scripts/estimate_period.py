from fourstep.steps.jobs.job import run_step
from fourstep.steps.traffic.periods import estimate_period

run_step(estimate_period, globals()["snakemake"])
