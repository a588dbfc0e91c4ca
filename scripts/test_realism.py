from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.realism import test_realism

run_step(test_realism, globals()["snakemake"])
