from fourstep.steps.job import run_step
from fourstep.steps.ownership import estimate_ownership

run_step(estimate_ownership, globals()["snakemake"])
