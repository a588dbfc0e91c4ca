from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.summary import summarise

run_step(summarise, globals()["snakemake"])
