from fourstep.steps.benefits import measure_benefits
from fourstep.steps.job import run_step

run_step(measure_benefits, globals()["snakemake"])
