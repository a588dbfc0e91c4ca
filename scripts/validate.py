from fourstep.steps.job import run_step
from fourstep.steps.summary import validate

run_step(validate, globals()["snakemake"])
