from fourstep.steps.households.estimation import estimate_generation
from fourstep.steps.jobs.job import run_step

run_step(estimate_generation, globals()["snakemake"])
