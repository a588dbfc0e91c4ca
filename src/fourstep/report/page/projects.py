"""The projects' tables: their present values, the tests of their sensitivity, and their amounts by year."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fourstep.appraisal.discounting import is_noise
from fourstep.appraisal.measures import (
    BASE_YEAR,
    CAPITAL,
    CAPITAL_RATIO,
    CONSTRUCTION,
    COST,
    ERROR,
    NET_VALUE,
    OPERATING,
    OUTSIDE,
    PARTS,
    RATIO,
    RESIDUAL,
    RESOLVED,
    REVENUE,
    TOTAL_BENEFIT,
    UPKEEP,
)
from fourstep.appraisal.sensitivity import BREAK_EVEN
from fourstep.appraisal.settings import EVERY_PERIOD, Appraisal
from fourstep.appraisal.yearly import modelled_years
from fourstep.report.page.blocks import UNRESOLVED, Flag, Number, ReportCell, ReportTable, cells, with_index_as
from fourstep.report.page.results import ReportResults, wide
from fourstep.report.page.styles import HUNDREDTHS, plain_number

RATIO_NAMES = {RATIO: "benefit-cost ratio, over all costs", CAPITAL_RATIO: "benefit-cost ratio, over capital costs"}
_HEADINGS = {
    **{part.name: f"Travellers: {part.label.lower()}" for part in PARTS},
    CONSTRUCTION: "During construction",
    TOTAL_BENEFIT: "Present value of benefits",
    CAPITAL: "Capital costs",
    UPKEEP: "Upkeep",
    RESIDUAL: "Residual value",
    COST: "Present value of costs",
    NET_VALUE: "Net present value",
    **{ratio: name.capitalize() for ratio, name in RATIO_NAMES.items()},
    ERROR.name: ERROR.label,
    OPERATING.name: OPERATING.label,
    BASE_YEAR: "Discounted to",
}
_KNOWN_IF_UNRESOLVED = (CAPITAL, UPKEEP, RESIDUAL, COST, OPERATING.name, ERROR.name)
_TESTS = {
    "as_stated": "As stated",
    "no_growth": "No growth",
    "costs": "Costs \N{MULTIPLICATION SIGN} {size}",
    "value_of_time": "Value of time \N{MULTIPLICATION SIGN} {size}",
    "discount_rate": "Discounted at {percent}",
}


def project_tables(results: ReportResults) -> Iterator[ReportTable]:
    """Yield the tables of a study that has appraised some projects."""
    projects = wide(results["appraisal"], index="project", columns="item")[_in_order(results["appraisal"])]
    noisy = list(projects.index[is_noise(projects)])

    amounts = projects.drop(columns=[RESOLVED, BASE_YEAR])
    table = as_cells(results, amounts, noisy)
    table[BASE_YEAR] = [f"{year:.0f}" for year in projects[BASE_YEAR]]
    note = _terms(results.config.appraisal, projects)
    yield ReportTable("Projects", with_index_as("Item", table.rename(columns=heading).T), note=note, sheet="Projects")

    tests = results["appraisal_sensitivity"]
    tests = tests[~tests["project"].isin(noisy)]
    if len(tests):
        yield _sensitivity_table(results, tests, projects[BASE_YEAR])
    yield _scenario_table(results, list(projects.index))

    years = results["appraisal_by_year"]
    headings = years["item"].map(heading).mask(years["item"] == COST, "Capital and upkeep, less residual value")
    years = years.assign(item=headings)[~years["project"].isin(noisy)]
    table = years.rename(columns=lambda column: column.replace("_", " ").capitalize())
    yield ReportTable("Projects by year", table, sheet="Projects by year", hidden=True)


def heading(item: str) -> str:
    """Return the words for an item of an account or of a project."""
    for prefix, kind in ((REVENUE, "Revenue"), (OUTSIDE, "Outside cost")):
        if item.startswith(prefix):
            return f"{kind}: {item.removeprefix(prefix).replace('_', ' ')}"
    return _HEADINGS[item]


def as_cells(results: ReportResults, amounts: pd.DataFrame, unresolved: list[str]) -> pd.DataFrame:
    """Return amounts of money as cells. A row that is unresolved shows only its costs and its error."""

    def cell(row: object, item: object, value: float) -> ReportCell:
        if row in unresolved and item not in _KNOWN_IF_UNRESOLVED:
            return UNRESOLVED
        if item in RATIO_NAMES:
            return "none" if pd.isna(value) else Number(value, HUNDREDTHS)
        return Number(value, results.money)

    columns = {}
    for item, values in amounts.items():
        columns[item] = cells(cell(row, item, value) for row, value in values.items())
    return pd.DataFrame(columns, index=amounts.index)


def _in_order(rows: pd.DataFrame) -> list[str]:
    """Return all projects' items, with those that make up the benefits first, whichever project has them."""
    items = list(rows["item"].unique())
    totals = [item for item in (TOTAL_BENEFIT, CAPITAL, UPKEEP, OPERATING.name, RESIDUAL) if item in items]
    totals += items[items.index(COST) : items.index(BASE_YEAR) + 1]
    return [*(item for item in items if item not in totals), *totals]


def _terms(settings: Appraisal, projects: pd.DataFrame) -> str:
    """Return the note that says how the projects were discounted, and what their ratios are."""
    assert settings.discount_rate is not None and settings.days_a_year is not None
    days = [f"{count:g} for {period}" for period, count in settings.days_a_year.items() if period != EVERY_PERIOD]
    if EVERY_PERIOD in settings.days_a_year:
        days.append(f"{settings.days_a_year[EVERY_PERIOD]:g}{' for the rest' if days else ''}")
    sentences = [f"The discount rate is {_by_year(settings.discount_rate)}. Days a year: {', '.join(days)}."]
    if settings.value_of_time_growth and settings.has_time_growth:
        growth = _by_year(settings.value_of_time_growth)
        sentences.append(f"After {settings.model_year}, the value of time grows by {growth}.")
    sentences.append(
        "Benefits are travellers' gains, plus revenue, less outside costs. All costs are capital, upkeep and operating "
        "costs, less the residual value. The ratio over capital costs counts the last three among the benefits. A "
        "ratio is none where its costs are not above 0."
    )
    if not settings.outside_costs:
        sentences.append("No outside costs, such as crashes, are counted.")
    if projects[BASE_YEAR].nunique() > 1:
        sentences.append(
            "The projects are discounted to different years. Their ratios can be compared, but not their present "
            "values: for that, state `appraisal.base_year`."
        )
    return " ".join(sentences)


def _percent(rate: float) -> str:
    return f"{plain_number(100 * rate)}%"


def _by_year(rates: Mapping[int, float]) -> str:
    first, *later = sorted(rates)
    return ", ".join([f"{_percent(rates[first])} a year", *(f"{_percent(rates[year])} from {year}" for year in later)])


def _sensitivity_table(results: ReportResults, tests: pd.DataFrame, base_years: "pd.Series[float]") -> ReportTable:
    shown = [CAPITAL, NET_VALUE, RATIO, CAPITAL_RATIO]
    table = as_cells(results, tests[shown], []).rename(columns=heading)
    table.insert(0, "Project", tests["project"])
    table.insert(1, "Test", [_test_name(row) for row in tests.to_dict("records")])
    if base_years.nunique() > 1:
        table.insert(2, heading(BASE_YEAR), [f"{base_years[label]:.0f}" for label in tests["project"]])
    table["Verdict"] = cells(_verdict(row) for row in tests.to_dict("records"))
    note = (
        "Each test changes one thing. No growth has the base's land use and value of time in every year. A factor on "
        "costs is on capital, upkeep and operating costs. One on the value of time changes what time is worth, and no "
        "trip. Break-even has the capital costs at which the net present value is 0."
    )
    return ReportTable("Sensitivity", table, note=note, sheet="Sensitivity")


def _test_name(row: Mapping[Any, Any]) -> str:
    if row["test"] != BREAK_EVEN:
        return _TESTS[row["test"]].format(size=f"{row['size']:g}", percent=_percent(row["size"]))
    if pd.isna(row[CAPITAL]):
        return "Break-even: none, whatever the capital costs"
    if pd.isna(row["size"]):
        return "Break-even"
    return f"Break-even: capital costs \N{MULTIPLICATION SIGN} {HUNDREDTHS(row['size'])}"


def _verdict(row: Mapping[Any, Any]) -> ReportCell:
    if row["test"] == BREAK_EVEN:
        return ""
    if not row[RESOLVED]:
        return UNRESOLVED
    return Flag("good", "gain") if row[NET_VALUE] > 0 else Flag("bad", "loss")


def _scenario_table(results: ReportResults, labels: list[str]) -> ReportTable:
    settings = results.config.appraisal
    rows = []
    for label in labels:
        project = settings.projects[label]
        stages = [(year, "Construction", works.scenario) for year, works in sorted(project.construction.items())]
        modelled = modelled_years(settings, project, results.study.without_growth)
        stages += [(year, "In use", scenario) for year, scenario in modelled.items()]
        rows += [(label, str(year), stage, scenario, results.against[scenario]) for year, stage, scenario in stages]
    table = pd.DataFrame(rows, columns=["Project", "Year", "Stage", "Scenario", "Against"])
    note = "In use, each item runs in a straight line between these years, and stays level outside them."
    return ReportTable("The projects' modelled years", table, note=note, sheet="Modelled years", folded=True)
