from fourstep.steps.jobs.job import run_step
from fourstep.steps.traffic.feedback import feed_back

run_step(feed_back, globals()["snakemake"])
