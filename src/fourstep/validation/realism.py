"""Realism tests: the elasticities of the base to a change in some variables, beside the ranges that are expected.

An elasticity is ln(after / before) / ln(1 + change). Households stay in their zones and segments.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.appraisal.quartiles import quartiles_by_class
from fourstep.context import Context
from fourstep.demand.forecast.sums import ROLLED_KEYS
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.demand.population.segments import Segments
from fourstep.notes import Note
from fourstep.units import code_name
from fourstep.validation.settings import RealismTest

# Totals are sums of float32. A smaller change is no response, and its sign must not fail a range that ends at 0.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class RegionalForecast:
    """A forecast's `totals` for the region, as `roll_up` gives them, and its households' trip `rates`."""

    totals: pd.DataFrame
    rates: TripRates


def total_elasticities(
    label: str, test: RealismTest, before: RegionalForecast, after: RegionalForecast, context: Context
) -> pd.DataFrame:
    """Return the elasticity of each total, and whether it `passed` any range that the test expects.

    An expectation that is not met gets a note.
    """
    table = before.totals.merge(after.totals, on=ROLLED_KEYS, suffixes=("_before", "_after"))
    table = table.rename(columns=lambda column: column.removeprefix("value_"))
    table = table[(table["before"] > 0) & (table["after"] > 0)]
    growth = np.log(table["after"] / table["before"])
    elasticity = (growth / np.log1p(test.change)).mask(abs(growth) < _ROUNDING, 0.0)
    table = _with_expectations(table.assign(elasticity=elasticity), label, test, context)
    table.insert(0, "test", label)
    return table


def household_elasticities(
    label: str, test: RealismTest, before: RegionalForecast, after: RegionalForecast, segments: Segments
) -> pd.DataFrame:
    """Return the quartiles of the elasticity of a household's trips, by purpose and class of household."""
    elasticities = {}
    for purpose in before.rates.models:
        old_rate = before.rates.rates(purpose)
        new_rate = after.rates.rates(purpose)
        with np.errstate(divide="ignore", invalid="ignore"):
            elasticity = np.log(new_rate / old_rate) / np.log1p(test.change)
            elasticities[purpose] = np.where(new_rate * old_rate > 0, elasticity, np.nan)
    table = quartiles_by_class(segments, after.rates.homes, elasticities).rename(columns={"measure": "purpose"})
    table.insert(0, "test", label)
    return table


def _with_expectations(table: pd.DataFrame, label: str, test: RealismTest, context: Context) -> pd.DataFrame:
    """Return the elasticities with `low`, `high` and `passed`, which are blank where nothing is expected."""
    subject = f"Realism test {label}"
    table = table.assign(low=np.nan, high=np.nan)
    for expectation in test.expect:
        key = [code_name(expectation.measure), expectation.purpose or "", expectation.mode or ""]
        is_expected = (table[ROLLED_KEYS].fillna("") == key).all(axis=1)
        table.loc[is_expected, ["low", "high"]] = expectation.between
        low, high = expectation.between
        elasticity = table.loc[is_expected, "elasticity"].mean()
        if not is_expected.any():
            context.notes.append(Note(subject, f"there are no {expectation.description}, so they have no elasticity."))
        elif not low <= elasticity <= high:
            text = f"the elasticity of {expectation.description} is {elasticity:.3f}, outside {low:g} to {high:g}."
            context.notes.append(Note(subject, text))
    passed = table["elasticity"].between(table["low"], table["high"]).astype("boolean")
    return table.assign(passed=passed.mask(table["low"].isna()))
