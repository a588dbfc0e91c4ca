"""From a day's account in some modelled years to a project's net present value (NPV) and benefit-cost ratio (BCR)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import ERROR, OPERATING, OUTSIDE, is_unresolved
from fourstep.appraisal.settings import Appraisal, Project

TOTALS = ["project", "item", "value"]  # the columns of the two tables
YEARLY = ["project", "year", "item", "value", "present_value"]
COST = "costs"
RATIO = "benefit_cost_ratio"
RESOLVED = "resolved"  # 1 if the sign of the NPV is known: its size is at least the error from convergence


def by_year(settings: Appraisal, project: Project, accounts: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """Return dollars, with a row for each year and a column for each item. `accounts` are each scenario's, for a day.

    An item runs in a straight line between modelled years, and stays level before the first and after the last.
    """
    modelled_years = sorted(project.years)
    in_use = project.in_use
    modelled = pd.DataFrame([accounts[project.years[year]] for year in modelled_years]).fillna(0)
    daily = pd.DataFrame({item: np.interp(in_use, modelled_years, modelled[item]) for item in modelled}, index=in_use)
    years = sorted({*in_use, *project.costs})
    table = (daily * settings.days_a_year).reindex(years, fill_value=0.0).rename_axis("year")

    costs = {year: project.costs.get(year, 0.0) for year in years}
    for year in in_use:
        costs[year] += project.yearly_cost
    costs[in_use[-1]] -= project.residual_value
    table[COST] = pd.Series(costs, dtype=float)
    return table


def appraise(settings: Appraisal, accounts: Mapping[str, Mapping[str, float]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of TOTALS and of YEARLY amounts, for the projects whose scenarios all have an account."""
    base_year = _base_year(settings)
    total_rows = []
    yearly_rows = []
    for label, project in settings.projects.items():
        if not all(scenario in accounts for scenario in project.years.values()):
            continue
        amounts = by_year(settings, project, accounts)
        discount_factors = (1.0 + (settings.discount_rate or 0)) ** (base_year - amounts.index.to_numpy())
        present_values = amounts.mul(discount_factors, axis=0)
        for item, value in _project_totals(present_values).items():
            total_rows.append((label, item, value))
        for year in amounts.index:
            for item in map(str, amounts):
                yearly_rows.append((label, year, item, amounts[item][year], present_values[item][year]))
    types: dict[str, Any] = {"project": "str", "item": "str", "value": float}
    totals = pd.DataFrame(total_rows, columns=TOTALS).astype(types)
    yearly = pd.DataFrame(yearly_rows, columns=YEARLY).astype(types | {"year": int, "present_value": float})
    return totals, yearly


def is_noise(totals: "pd.Series[float] | pd.DataFrame") -> Any:
    """Say whether neither a project's NPV nor its benefits have a known sign. `totals` may have a row a project."""
    return (totals[RESOLVED] == 0) & is_unresolved(totals["benefits"], totals[ERROR.name])


def _base_year(settings: Appraisal) -> int:
    """Return the year that amounts are discounted to. By default it is the first of any project's use or costs."""
    if settings.base_year is not None:
        return settings.base_year
    years = [year for project in settings.projects.values() for year in (project.in_use[0], *project.costs)]
    return min(years, default=0)


def _project_totals(present_values: pd.DataFrame) -> dict[str, float]:
    """Return each item's present value over all years, and then the benefits, costs, NPV and BCR."""
    totals = {str(item): float(value) for item, value in present_values.sum().items()}
    operating_cost = totals.pop(OPERATING.name, 0.0)
    costs = totals.pop(COST) + operating_cost
    error = totals.pop(ERROR.name)
    benefits = float(sum(-value if item.startswith(OUTSIDE) else value for item, value in totals.items()))

    totals["benefits"] = benefits
    if OPERATING.name in present_values:
        totals[OPERATING.name] = operating_cost
    totals[COST] = costs
    totals["net_present_value"] = benefits - costs
    totals[RATIO] = benefits / costs if costs > 0 else np.nan
    totals[ERROR.name] = error
    totals[RESOLVED] = float(abs(benefits - costs) >= error)
    return totals
