from fourstep.steps.job import run_step
from fourstep.steps.mode import mode_logsums

run_step(mode_logsums, globals()["snakemake"])
