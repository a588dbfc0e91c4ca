from fourstep.steps.job import run_step
from fourstep.steps.mode import estimate_mode

run_step(estimate_mode, globals()["snakemake"])
