from fourstep.steps.jobs.job import run_step
from fourstep.steps.review.report import write_report

run_step(write_report, globals()["snakemake"])
