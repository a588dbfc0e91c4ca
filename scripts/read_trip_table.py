from fourstep.steps.inputs.trip_tables import read_trip_table
from fourstep.steps.jobs.job import run_step

run_step(read_trip_table, globals()["snakemake"])
