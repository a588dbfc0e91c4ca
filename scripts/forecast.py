from fourstep.steps.forecast.trips import forecast
from fourstep.steps.jobs.job import run_step

run_step(forecast, globals()["snakemake"])
