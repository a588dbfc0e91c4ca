from fourstep.steps.job import run_step
from fourstep.steps.trials import test_realism

run_step(test_realism, globals()["snakemake"])
