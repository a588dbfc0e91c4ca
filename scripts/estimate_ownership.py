from fourstep.steps.households.ownership import estimate_ownership
from fourstep.steps.jobs.job import run_step

run_step(estimate_ownership, globals()["snakemake"])
