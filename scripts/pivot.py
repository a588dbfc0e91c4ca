from fourstep.steps.job import run_step
from fourstep.steps.pivot import pivot

run_step(pivot, globals()["snakemake"])
