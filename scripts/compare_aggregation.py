from fourstep.steps.job import run_step
from fourstep.steps.trials import compare_aggregation

run_step(compare_aggregation, globals()["snakemake"])
