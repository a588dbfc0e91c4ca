from fourstep.steps.inputs.survey import read_survey
from fourstep.steps.jobs.job import run_step

run_step(read_survey, globals()["snakemake"])
