from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.destination import estimate_destination

run_step(estimate_destination, globals()["snakemake"])
