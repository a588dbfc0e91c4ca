from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.guidelines import check_guidelines

run_step(check_guidelines, globals()["snakemake"])
