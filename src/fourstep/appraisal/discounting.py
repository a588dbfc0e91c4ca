"""From a project's amounts by year to its net present value (NPV) and its two benefit-cost ratios."""

from typing import Any

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import (
    BASE_YEAR,
    CAPITAL,
    CAPITAL_RATIO,
    COST,
    ERROR,
    NET_VALUE,
    OPERATING,
    RATIO,
    RESIDUAL,
    RESOLVED,
    TOTAL_BENEFIT,
    UPKEEP,
    as_gain,
    is_unresolved,
)
from fourstep.appraisal.settings import Appraisal, Project
from fourstep.appraisal.yearly import AS_STATED, Assumptions, DailyAccounts, by_year
from fourstep.appraisal.years import compounded

TOTALS = ["project", "item", "value"]  # the columns of the two tables
YEARLY = ["project", "year", "item", "value", "present_value"]
_ROUNDING = 1e-9  # a cost that is a smaller share than this of its parts is 0


def appraise(settings: Appraisal, accounts: DailyAccounts) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables of TOTALS and of YEARLY amounts, for the projects whose scenarios all have an account."""
    total_rows = []
    yearly_rows = []
    for label, project in settings.projects.items():
        if not accounts.has_all_of(project):
            continue
        amounts = by_year(settings, project, accounts)
        present_values = _discounted(amounts, settings, project, AS_STATED)
        totals = _project_totals(present_values) | {BASE_YEAR: settings.base_year_of(project)}
        total_rows += [(label, item, value) for item, value in totals.items()]
        for year in amounts.index:
            for item in map(str, amounts):
                yearly_rows.append((label, year, item, amounts[item][year], present_values[item][year]))
    types: dict[str, Any] = {"project": "str", "item": "str", "value": float}
    yearly = pd.DataFrame(yearly_rows, columns=YEARLY).astype(types | {"year": int, "present_value": float})
    return pd.DataFrame(total_rows, columns=TOTALS).astype(types), yearly


def worth(settings: Appraisal, project: Project, accounts: DailyAccounts, assumed: Assumptions) -> dict[str, float]:
    """Return a project's present values, NPV and ratios under some assumptions."""
    return _project_totals(_discounted(by_year(settings, project, accounts, assumed), settings, project, assumed))


def is_noise(totals: "pd.Series[float] | pd.DataFrame") -> Any:
    """Say whether neither a project's NPV nor its benefits have a known sign. `totals` may have a row a project."""
    return (totals[RESOLVED] == 0) & is_unresolved(totals[TOTAL_BENEFIT], totals[ERROR.name])


def _discounted(amounts: pd.DataFrame, settings: Appraisal, project: Project, assumed: Assumptions) -> pd.DataFrame:
    rates = assumed.discount_rate or settings.discount_rate
    assert rates is not None
    return amounts.div(compounded(rates, settings.base_year_of(project), list(amounts.index)), axis=0)


def _project_totals(present_values: pd.DataFrame) -> dict[str, float]:
    """Return each item's present value over all years, and then the benefits, costs, NPV and ratios.

    Each ratio is 1 + NPV / its own costs, so both are above 1 just where the NPV is above 0.
    """
    totals = {str(item): float(value) for item, value in present_values.drop(columns=COST).sum().items()}
    error = totals.pop(ERROR.name)
    of_costs = {item: totals.pop(item) for item in (CAPITAL, UPKEEP, OPERATING.name, RESIDUAL) if item in totals}
    benefits = sum(as_gain(item, value) for item, value in totals.items())
    costs = sum(-value if item == RESIDUAL else value for item, value in of_costs.items())
    net_value = benefits - costs
    negligible = _ROUNDING * sum(map(abs, of_costs.values()))

    def ratio_over(denominator: float) -> float:
        return 1 + net_value / denominator if denominator > negligible else np.nan

    return {
        **totals,
        TOTAL_BENEFIT: benefits,
        **of_costs,
        COST: costs,
        NET_VALUE: net_value,
        RATIO: ratio_over(costs),
        CAPITAL_RATIO: ratio_over(of_costs[CAPITAL]),
        ERROR.name: error,
        RESOLVED: float(abs(net_value) >= error),
    }
