from fourstep.steps.forecast import forecast
from fourstep.steps.job import run_step

run_step(forecast, globals()["snakemake"])
