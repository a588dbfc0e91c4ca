from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.logsums import mode_logsums

run_step(mode_logsums, globals()["snakemake"])
