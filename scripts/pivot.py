from fourstep.steps.forecast.pivot import pivot
from fourstep.steps.jobs.job import run_step

run_step(pivot, globals()["snakemake"])
