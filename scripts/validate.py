from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.validation import validate

run_step(validate, globals()["snakemake"])
