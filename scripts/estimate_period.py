from fourstep.steps.job import run_step
from fourstep.steps.periods import estimate_period

run_step(estimate_period, globals()["snakemake"])
