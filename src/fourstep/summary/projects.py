"""Appraise the projects, from the daily accounts of the scenarios that stand for their years."""

from collections.abc import Iterator, Sequence

import pandas as pd

from fourstep.appraisal.discounting import RESOLVED, appraise
from fourstep.appraisal.settings import Appraisal
from fourstep.demand.forecast.measures import revenue
from fourstep.notes import Note, Severity


def appraise_projects(
    settings: Appraisal, accounts: pd.DataFrame, revenue_kinds: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each project's present values, and its values by year. `accounts` has `scenario, item, value`."""
    counted = revenue_kinds if settings.revenue is None else settings.revenue
    left_out = [revenue(kind).name for kind in revenue_kinds if kind not in counted]
    scenarios = [scenario for project in settings.projects.values() for scenario in project.years.values()]
    accounts = accounts[accounts["scenario"].isin(scenarios) & ~accounts["item"].isin(left_out)]
    days = {
        str(scenario): dict(zip(rows["item"], rows["value"], strict=True))
        for scenario, rows in accounts.groupby("scenario")
    }
    return appraise(settings, days)


def project_notes(settings: Appraisal, present_values: pd.DataFrame) -> Iterator[Note]:
    """Yield a note on each project that could not be appraised, and on each whose NPV has no known sign."""
    appraised = set(present_values["project"])
    for label in settings.projects:
        if label not in appraised:
            text = "it is not appraised, since one of its years has no benefits."
            yield Note(f"Project {label}", text, Severity.FAILURE)
    unresolved = present_values[(present_values["item"] == RESOLVED) & (present_values["value"] == 0)]
    for label in unresolved["project"]:
        text = "it is UNRESOLVED: its benefits and its costs differ by less than the error from convergence."
        yield Note(f"Project {label}", text)
