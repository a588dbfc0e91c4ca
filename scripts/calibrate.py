from fourstep.steps.forecast.calibration import calibrate
from fourstep.steps.jobs.job import run_step

run_step(calibrate, globals()["snakemake"])
