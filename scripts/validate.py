from fourstep.steps.job import run_step
from fourstep.steps.validation import validate

run_step(validate, globals()["snakemake"])
