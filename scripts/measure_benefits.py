from fourstep.steps.forecast.benefits import measure_benefits
from fourstep.steps.jobs.job import run_step

run_step(measure_benefits, globals()["snakemake"])
