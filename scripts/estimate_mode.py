from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.mode import estimate_mode

run_step(estimate_mode, globals()["snakemake"])
