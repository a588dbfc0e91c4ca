from fourstep.steps.inputs.skims import skim_network
from fourstep.steps.jobs.job import run_step

run_step(skim_network, globals()["snakemake"])
