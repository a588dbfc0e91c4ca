from fourstep.steps.guidelines import check_guidelines
from fourstep.steps.job import run_step

run_step(check_guidelines, globals()["snakemake"])
