from fourstep.steps.jobs.job import run_step
from fourstep.steps.travel.accessibility import zone_accessibility

run_step(zone_accessibility, globals()["snakemake"])
