from fourstep.steps.calibration import calibrate
from fourstep.steps.job import run_step

run_step(calibrate, globals()["snakemake"])
