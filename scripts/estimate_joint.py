from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.joint import estimate_joint

run_step(estimate_joint, globals()["snakemake"])
