from fourstep.steps.job import run_step
from fourstep.steps.summary import summarise

run_step(summarise, globals()["snakemake"])
