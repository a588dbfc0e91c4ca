from fourstep.steps.inputs.controls import read_controls
from fourstep.steps.job import run_step

run_step(read_controls, globals()["snakemake"])
