"""The bias of each way of aggregating households."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from fourstep.demand.summary import ROLLED_KEYS, roll_up
from fourstep.steps.forecast.chain import Chain
from fourstep.steps.households.generation import Generation
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.accessibility import free_travel
from fourstep.study.policy import Method


def compare_aggregation(job: Job) -> None:
    """Every method has the study's estimates and calibrated constants. Enumeration is the standard."""
    job, tables = job.base, {}
    for method in get_args(Method):
        trial = replace(job, aggregation=method, notes=[])
        chain, free = Chain(trial), free_travel(trial) if "free_logsums" in job.inputs else {}
        sent = chain.send(Generation(trial, chain.accessibility(), free).generated())
        tables[method] = roll_up(chain.totals(sent))
    table = pd.concat(tables, names=["method"]).reset_index("method")
    exact = table.merge(tables["enumeration"], how="left", on=ROLLED_KEYS)["value_y"].to_numpy()
    job.write("aggregation", table.assign(bias=table["value"] / np.where(exact > 0, exact, np.nan) - 1))
