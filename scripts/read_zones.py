from fourstep.steps.inputs.zones import read_zones
from fourstep.steps.jobs.job import run_step

run_step(read_zones, globals()["snakemake"])
