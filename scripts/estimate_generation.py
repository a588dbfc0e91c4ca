from fourstep.steps.generation import estimate_generation
from fourstep.steps.job import run_step

run_step(estimate_generation, globals()["snakemake"])
