"""From a day's account in some modelled years to a project's net present value (NPV) and benefit-cost ratio (BCR)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import ERROR, OPERATING, OUTSIDE
from fourstep.appraisal.settings import Appraisal, Project

YEARLY, TOTALS = ["project", "year", "item", "value", "present_value"], ["project", "item", "value"]
COST, RATIO, RESOLVED = "costs", "benefit_cost_ratio", "resolved"


def by_year(settings: Appraisal, project: Project, accounts: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """Return each item's dollars in each year. `accounts` has each scenario's dollars a day.

    An item runs in a straight line between modelled years, and stays level before the first and after the last.
    """
    modelled, in_use = sorted(project.years), project.in_use
    daily = pd.DataFrame([accounts[project.years[year]] for year in modelled]).fillna(0)
    table = (
        pd.DataFrame({item: np.interp(in_use, modelled, daily[item]) for item in daily}, in_use) * settings.days_a_year
    )
    table = table.reindex(sorted({*in_use, *project.costs}), fill_value=0.0).rename_axis("year")
    costs = {year: project.costs.get(year, 0) + project.yearly_cost * (year in in_use) for year in table.index}
    costs[in_use[-1]] -= project.residual_value
    return table.assign(**{COST: pd.Series(costs, dtype=float)})


def appraise(settings: Appraisal, accounts: Mapping[str, Mapping[str, float]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of TOTALS and of YEARLY, for the projects whose scenarios all have an account."""
    totals, yearly = list[tuple[str, str, float]](), []
    first = min((min([each.in_use[0], *each.costs]) for each in settings.projects.values()), default=0)
    for label, project in settings.projects.items():
        if not accounts.keys() >= set(project.years.values()):
            continue
        table, base_year = (
            by_year(settings, project, accounts),
            first if settings.base_year is None else settings.base_year,
        )
        present = table.mul((1.0 + (settings.discount_rate or 0)) ** (base_year - table.index.to_numpy()), axis=0)
        sums = {str(item): float(value) for item, value in present.sum().items()}
        costs, error = sums.pop(COST) + (operating := sums.pop(OPERATING.name, 0)), sums.pop(ERROR.name)
        benefits = sum(-value if item.startswith(OUTSIDE) else value for item, value in sums.items())
        sums |= {
            "benefits": benefits,
            **({OPERATING.name: operating} if OPERATING.name in table else {}),
            COST: costs,
            "net_present_value": benefits - costs,
        }
        sums |= {RATIO: benefits / costs if costs > 0 else np.nan, ERROR.name: error, RESOLVED: abs(benefits) >= error}
        totals += [(label, item, float(value)) for item, value in sums.items()]
        yearly += [
            (label, year, item, table[item][year], present[item][year]) for year in table.index for item in table
        ]
    types: dict[str, Any] = {"project": "str", "item": "str", "value": float}
    return (
        pd.DataFrame(totals, columns=TOTALS).astype(types),
        pd.DataFrame(yearly, columns=YEARLY).astype(types | {"year": int, "present_value": float}),
    )
