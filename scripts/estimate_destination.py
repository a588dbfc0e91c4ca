from fourstep.steps.destination import estimate_destination
from fourstep.steps.job import run_step

run_step(estimate_destination, globals()["snakemake"])
