from fourstep.steps.job import run_step
from fourstep.steps.uncertainty import run_draws

run_step(run_draws, globals()["snakemake"])
