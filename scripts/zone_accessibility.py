from fourstep.steps.accessibility import zone_accessibility
from fourstep.steps.job import run_step

run_step(zone_accessibility, globals()["snakemake"])
