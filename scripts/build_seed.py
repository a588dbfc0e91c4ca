from fourstep.steps.inputs.seed import build_seed
from fourstep.steps.jobs.job import run_step

run_step(build_seed, globals()["snakemake"])
