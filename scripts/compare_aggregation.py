from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.aggregation import compare_aggregation

run_step(compare_aggregation, globals()["snakemake"])
