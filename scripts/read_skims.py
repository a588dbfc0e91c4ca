from fourstep.steps.inputs.skims import read_skims
from fourstep.steps.jobs.job import run_step

run_step(read_skims, globals()["snakemake"])
