from fourstep.steps.households.segments import weight_segments
from fourstep.steps.jobs.job import run_step

run_step(weight_segments, globals()["snakemake"])
