from fourstep.steps.job import run_step
from fourstep.steps.joint import estimate_joint

run_step(estimate_joint, globals()["snakemake"])
