from fourstep.steps.inputs.zones import read_geometry
from fourstep.steps.jobs.job import run_step

run_step(read_geometry, globals()["snakemake"])
