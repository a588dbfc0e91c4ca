from fourstep.steps.job import run_step
from fourstep.steps.segments import weight_segments

run_step(weight_segments, globals()["snakemake"])
