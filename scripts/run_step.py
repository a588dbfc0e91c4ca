"""The script of every rule. The rule's parameter `job` holds the step to run."""

from fourstep.pipeline.job import run_job

run_job(globals()["snakemake"])
