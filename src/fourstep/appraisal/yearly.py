"""From the accounts of a day in some modelled years, to a project's amounts in every year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from fourstep.appraisal.details import details_table
from fourstep.appraisal.measures import (
    CAPITAL,
    CONSTRUCTION,
    COST,
    ERROR,
    MONEY_IN_OTHER,
    OF_TIME,
    OPERATING,
    OTHER,
    RESIDUAL,
    UPKEEP,
    as_gain,
)
from fourstep.appraisal.project_costs import costs_by_year
from fourstep.appraisal.settings import EVERY_PERIOD, Appraisal, Project
from fourstep.appraisal.years import compounded


@dataclass(frozen=True)
class DailyAccounts:
    """What projects are appraised from.

    - `days`: each scenario's items, in dollars a day.
    - `details`: each scenario's rows of `period, year, item, value`, which take the place of those items' whole day.
      A row with no year holds in every year.
    - `without_growth`: for each modelled year that has other land use than the base, the same project on the base's.
    """

    days: Mapping[str, Mapping[str, float]]
    details: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    without_growth: Mapping[str, str] = field(default_factory=dict)

    def has_all_of(self, project: Project) -> bool:
        """Say whether there is an account of every scenario that a project's own figures need."""
        no_growth = [self.without_growth[label] for label in project.years.values() if label in self.without_growth]
        return all(scenario in self.days for scenario in (*project.scenarios, *no_growth))

    def with_errors(self, errors: Mapping[str, float], period: str) -> Self:
        """Return the accounts with other `errors`, in dollars a day by scenario, which count on one period's days."""
        details = {}
        for scenario, error in errors.items():
            rows = self.details.get(scenario, details_table([]))
            kept = rows[rows["item"] != ERROR.name]
            details[scenario] = pd.concat(
                [kept, details_table([(period, np.nan, ERROR.name, error)])], ignore_index=True
            )
        return replace(self, details={**self.details, **details})

    def in_years(self, settings: Appraisal, scenario: str, years: Sequence[int]) -> pd.DataFrame:
        """Return what a scenario's items would come to in each of some years, at the model's own value of time."""
        details = self.details.get(scenario)
        detailed = set() if details is None else set(details["item"])
        table = pd.DataFrame(index=list(years))
        for item, value in self.days[scenario].items():
            table[item] = 0.0 if item in detailed or not value else value * settings.days_of(EVERY_PERIOD)
        if details is not None:
            yearly = details["value"] * details["period"].map(settings.days_of)
            for item, amounts in yearly.groupby(details["item"], sort=False):
                year = details["year"][amounts.index]
                dated = amounts.groupby(year).sum().reindex(table.index, fill_value=0.0)
                table[str(item)] = amounts[year.isna()].sum() + dated.to_numpy()
        return table


@dataclass(frozen=True)
class Assumptions:
    """What a test of sensitivity varies. The defaults leave all as stated."""

    has_growth: bool = True  # of land use, and of the value of time
    time_factor: float = 1.0
    capital_factor: float = 1.0
    running_factor: float = 1.0  # on upkeep and on transit's operating cost
    discount_rate: Mapping[int, float] | None = None


AS_STATED = Assumptions()


def by_year(
    settings: Appraisal, project: Project, accounts: DailyAccounts, assumed: Assumptions = AS_STATED
) -> pd.DataFrame:
    """Return dollars, with a row for each year and a column for each item.

    The column `costs` is capital costs plus upkeep, less the residual value.
    """
    in_use = _with_time_valued(_in_use(settings, project, accounts, assumed), settings, assumed)
    costs = costs_by_year(project, assumed.capital_factor)
    years = sorted({*costs.index, *project.construction})
    table = in_use.reindex(years, fill_value=0.0).rename_axis("year")
    if project.construction:
        table[CONSTRUCTION] = 0.0
    for year, works in project.construction.items():
        amounts = works.share * _with_time_valued(
            accounts.in_years(settings, works.scenario, [year]), settings, assumed
        )
        table.loc[year, CONSTRUCTION] = sum(as_gain(str(item), value) for item, value in amounts.sum().items())
        table[ERROR.name] = table[ERROR.name].add(amounts[ERROR.name], fill_value=0)
    table = table.join(costs.reindex(years, fill_value=0.0))
    table[table.columns.intersection([UPKEEP, OPERATING.name])] *= assumed.running_factor
    table[COST] = table[CAPITAL] + table[UPKEEP] - table[RESIDUAL]
    return table


def modelled_years(settings: Appraisal, project: Project, without_growth: Mapping[str, str]) -> dict[int, str]:
    """Return the scenario of each year that a project's items are drawn through, in order.

    A project that opens before its first modelled year has not had that year's growth yet. So its no-growth
    scenario stands for the year of the base, or for the opening year if that is not stated.
    """
    years = dict(project.years)
    first = min(years)
    no_growth_year = project.in_use[0] if settings.model_year is None else settings.model_year
    if years[first] in without_growth and max(no_growth_year, project.in_use[0]) < first:
        years[no_growth_year] = without_growth[years[first]]
    return dict(sorted(years.items()))


def _in_use(settings: Appraisal, project: Project, accounts: DailyAccounts, assumed: Assumptions) -> pd.DataFrame:
    """Return the items of each year of use: in a straight line between modelled years, and level outside them."""
    modelled = modelled_years(settings, project, accounts.without_growth)
    parts = []
    for year, scenario in modelled.items():
        if not assumed.has_growth:
            scenario = accounts.without_growth.get(scenario, scenario)
        weight = np.interp(project.in_use, list(modelled), [float(other == year) for other in modelled])
        parts.append(accounts.in_years(settings, scenario, project.in_use).mul(weight, axis=0))
    return pd.concat(parts).groupby(level=0).sum()


def _with_time_valued(amounts: pd.DataFrame, settings: Appraisal, assumed: Assumptions) -> pd.DataFrame:
    """Return amounts by year at each year's value of time.

    That value rises because money comes to matter less. So all that the models measure in utility is then worth more:
    time, route penalties, and a new mode or destination. What is paid in money is not.
    """
    factor = np.full(len(amounts), assumed.time_factor)
    if assumed.has_growth and settings.value_of_time_growth and settings.model_year is not None:
        factor *= compounded(settings.value_of_time_growth, settings.model_year, list(amounts.index))
    valued = amounts.drop(columns=MONEY_IN_OTHER, errors="ignore")
    for item in valued.columns.intersection([*OF_TIME, ERROR.name]):
        valued[item] *= factor
    if OTHER in valued:
        valued[OTHER] += (factor - 1) * (amounts[OTHER] - amounts.get(MONEY_IN_OTHER, 0.0))
    return valued
