"""Appraise the projects, from the daily accounts of the scenarios that stand for their years."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from fourstep.appraisal.measures import RESOLVED
from fourstep.appraisal.settings import Appraisal
from fourstep.appraisal.yearly import DailyAccounts
from fourstep.demand.forecast.measures import revenue
from fourstep.notes import Note, Severity


def project_accounts(
    settings: Appraisal,
    accounts: pd.DataFrame,
    details: pd.DataFrame,
    revenue_kinds: Sequence[str],
    without_growth: Mapping[str, str],
) -> DailyAccounts:
    """Return the items that count, of the projects' scenarios. Both tables have `scenario, item, value`."""
    counted = revenue_kinds if settings.revenue is None else settings.revenue
    left_out = [revenue(kind).name for kind in revenue_kinds if kind not in counted]
    scenarios = [scenario for project in settings.projects.values() for scenario in project.scenarios]
    scenarios += without_growth.values()

    def by_scenario(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        table = table[table["scenario"].isin(scenarios) & ~table["item"].isin(left_out)]
        return {str(scenario): rows.reset_index(drop=True) for scenario, rows in table.groupby("scenario")}

    days = {label: dict(zip(rows["item"], rows["value"], strict=True)) for label, rows in by_scenario(accounts).items()}
    return DailyAccounts(days, by_scenario(details), without_growth)


def project_notes(settings: Appraisal, present_values: pd.DataFrame) -> Iterator[Note]:
    """Yield a note on each project that could not be appraised, and on each whose NPV has no known sign."""
    appraised = set(present_values["project"])
    for label in settings.projects:
        if label not in appraised:
            text = "it is not appraised, since one of its years has no benefits, or did not converge."
            yield Note(f"Project {label}", text, Severity.FAILURE)
    unresolved = present_values[(present_values["item"] == RESOLVED) & (present_values["value"] == 0)]
    for label in unresolved["project"]:
        text = "it is UNRESOLVED: its benefits and its costs differ by less than the error from convergence."
        yield Note(f"Project {label}", text)
