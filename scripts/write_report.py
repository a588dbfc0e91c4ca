from fourstep.steps.job import run_step
from fourstep.steps.report import write_report

run_step(write_report, globals()["snakemake"])
