"""How each project's worth changes under other assumptions, and the capital cost at which it breaks even."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.appraisal.discounting import worth
from fourstep.appraisal.measures import CAPITAL, CAPITAL_RATIO, COST, ERROR, NET_VALUE, RATIO, RESOLVED, TOTAL_BENEFIT
from fourstep.appraisal.settings import Appraisal, Project
from fourstep.appraisal.yearly import AS_STATED, Assumptions, DailyAccounts

FIGURES = [TOTAL_BENEFIT, CAPITAL, COST, NET_VALUE, RATIO, CAPITAL_RATIO, ERROR.name, RESOLVED]
BREAK_EVEN = "break_even"
_OTHER_RATES = (-0.02, 0.02)  # the default tests' differences from the rate of the opening year


def sensitivity_table(settings: Appraisal, accounts: DailyAccounts) -> pd.DataFrame:
    """Return a row for each project and test, with the test's `size`, which is a factor or a rate, and the FIGURES."""
    rows = []
    for label, project in settings.projects.items():
        if not accounts.has_all_of(project):
            continue
        for test, size, assumed in _tests(settings, project):
            rows.append({"project": label, "test": test, "size": size, **worth(settings, project, accounts, assumed)})
        rows.append({"project": label, "test": BREAK_EVEN, **_break_even(settings, project, accounts)})
    table = pd.DataFrame(rows, columns=["project", "test", "size", *FIGURES])
    return table.astype({"project": "str", "test": "str"} | dict.fromkeys(["size", *FIGURES], "float"))


def _tests(settings: Appraisal, project: Project) -> Iterator[tuple[str, float, Assumptions]]:
    tests = settings.sensitivity
    yield "as_stated", np.nan, AS_STATED
    if tests.no_growth:
        yield "no_growth", np.nan, Assumptions(has_growth=False)
    for factor in tests.costs:
        yield "costs", factor, Assumptions(capital_factor=factor, running_factor=factor)
    for factor in tests.value_of_time:
        yield "value_of_time", factor, Assumptions(time_factor=factor)
    for rate in _discount_rates(settings, project):
        yield "discount_rate", rate, Assumptions(discount_rate={0: rate})


def _discount_rates(settings: Appraisal, project: Project) -> list[float]:
    if settings.sensitivity.discount_rate is not None:
        return settings.sensitivity.discount_rate
    stated = settings.discount_rate
    assert stated is not None
    at_opening = stated[max((year for year in stated if year <= project.in_use[0]), default=min(stated))]
    others = [round(max(at_opening + step, 0.0), 10) for step in _OTHER_RATES]
    return [rate for rate in others if rate != at_opening]


def _break_even(settings: Appraisal, project: Project, accounts: DailyAccounts) -> dict[str, float]:
    """Return the figures at the capital cost that leaves an NPV of 0, and its `size` as a factor on the stated cost.

    There are none if the project would lose even with no capital cost, or if that cost makes no difference.
    """
    stated = worth(settings, project, accounts, AS_STATED)
    if_free = worth(settings, project, accounts, Assumptions(capital_factor=0))[NET_VALUE]
    if if_free < 0:
        return {}
    if stated[CAPITAL] <= 0:  # there is no cost to scale, so it is one sum in the base year
        project = project.model_copy(update={"costs": {settings.base_year_of(project): if_free}, "assets": {}})
        return worth(settings, project, accounts, AS_STATED) | {RESOLVED: np.nan}
    net_capital = if_free - stated[NET_VALUE]
    if net_capital <= 0:
        return {}
    factor = if_free / net_capital
    return worth(settings, project, accounts, Assumptions(capital_factor=factor)) | {"size": factor, RESOLVED: np.nan}
