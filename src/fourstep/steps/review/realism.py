"""Realism tests: variants of the base, run in memory, and their elasticities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.demand.summary import ROLLED_KEYS, roll_up
from fourstep.expressions import names_in
from fourstep.steps.forecast.benefits import quartiles_by_class
from fourstep.steps.forecast.chain import Chain, stored_prices
from fourstep.steps.households.generation import Generation
from fourstep.steps.households.homes import stored_access, stored_free
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.accessibility import free_travel
from fourstep.study.policy import RealismTest


def test_realism(job: Job) -> None:
    """An elasticity is ln(after / before) / ln(1 + change). Households stay in their zones and segments."""
    job, tables, quartiles = job.base, [], []
    config, before = job.study.config, Generation(job, stored_access(job), stored_free(job))
    totals, rates = roll_up(job.frame("totals")), {p: before.rates(p) for p in job.study.config.purposes}
    for label, test in config.realism.items():
        factor, scale = 1 + test.change, np.log1p(test.change)
        attributes = {variable: factor for variable in test.scale if variable in config.attributes}
        trial = replace(job, variant=job.scenario.scaled(test.scale, factor), attribute_factors=attributes, notes=[])
        chain = Chain(trial)
        after = Generation(
            trial, chain.accessibility(), free_travel(trial) if _moves_zero(job, attributes) else stored_free(job)
        )
        new = {purpose: after.rates(purpose) for purpose in rates}
        sent = chain.send({p: after.homes.total(rate) for p, rate in new.items()}, stored_prices(job))
        table = totals.merge(roll_up(chain.totals(sent)), on=ROLLED_KEYS, suffixes=("_before", "_after"))
        table = table.rename(columns=lambda column: column.removeprefix("value_")).query("before > 0 and after > 0")
        table = table.assign(elasticity=np.log(table["after"] / table["before"]) / scale)
        tables.append(_judged(job, label, test, table))
        with np.errstate(divide="ignore", invalid="ignore"):
            each = {p: np.where(new[p] * rates[p] > 0, np.log(new[p] / rates[p]) / scale, np.nan) for p in rates}
        quartiles.append(quartiles_by_class(job, after.homes, each).rename(columns={"measure": "purpose"}))
        for frame in (tables[-1], quartiles[-1]):
            frame.insert(0, "test", label)
    job.write("realism", pd.concat(tables))
    job.write("realism_quartiles", pd.concat(quartiles))


def _moves_zero(job: Job, attributes: dict[str, float]) -> bool:
    """Other households have another zero for Roy's prices, and perhaps another worth of a dollar."""
    used = names_in(job.study.travel_trees(job.scenario))
    return "free_logsums" in job.inputs and bool(used & attributes.keys())


def _judged(job: Job, label: str, test: RealismTest, table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(low=np.nan, high=np.nan)
    for wanted in test.expect:
        key = [wanted.measure, wanted.purpose or "", wanted.mode or ""]
        row, what = (table[ROLLED_KEYS].fillna("") == key).all(axis=1), " ".join(filter(None, key[1:] + key[:1]))
        table.loc[row, ["low", "high"]] = wanted.between
        found, (low, high) = table.loc[row, "elasticity"].mean(), wanted.between
        if not row.any():
            job.notes.append(f"Realism test {label}: there are no {what}, so they have no elasticity.")
        elif not low <= found <= high:
            job.notes.append(
                f"Realism test {label}: the elasticity of {what} is {found:.3f}, outside {low:g} to {high:g}."
            )
    passed = table["elasticity"].between(table["low"], table["high"]).astype("boolean")
    return table.assign(passed=passed.mask(table["low"].isna()))
