from fourstep.steps.inputs.controls import read_controls
from fourstep.steps.jobs.job import run_step

run_step(read_controls, globals()["snakemake"])
