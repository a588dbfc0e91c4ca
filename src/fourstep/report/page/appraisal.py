"""Each project's net present value, and what each scenario's benefit is made of."""

from collections.abc import Iterator

import pandas as pd

from fourstep.appraisal.discounting import COST, RATIO, RESOLVED, is_noise
from fourstep.appraisal.measures import BENEFIT, ERROR, OPERATING, OUTSIDE, PARTS, REVENUE
from fourstep.report.page.blocks import (
    MOST_UNFOLDED_SCENARIOS,
    UNRESOLVED,
    Number,
    ReportBlock,
    ReportCell,
    ReportTable,
    cells,
    with_index_as,
)
from fourstep.report.page.results import ReportResults, wide
from fourstep.report.page.styles import HUNDREDTHS

_HEADINGS = {
    **{part.name: f"Travellers: {part.label.lower()}" for part in PARTS},
    "benefits": "Present value of benefits",
    COST: "Present value of costs",
    "net_present_value": "Net present value",
    RATIO: "Benefit-cost ratio",
    ERROR.name: ERROR.label,
    OPERATING.name: OPERATING.label,
}
_KNOWN_IF_UNRESOLVED = (COST, OPERATING.name, ERROR.name)


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the projects' tables, and the scenarios' accounts and benefits by purpose and mode."""
    if len(results["appraisal"]):
        yield from _project_tables(results)
    if results["accounts"].empty or not results.alternatives:
        return
    yield _account_table(results)
    for key in ("purpose", "mode"):
        benefits = results.by(key, BENEFIT.name).loc[results.alternatives]
        table = with_index_as("Scenario", _as_cells(results, benefits, results.unresolved))
        yield ReportTable(f"Benefit a day, by {key}", table, sheet=f"Benefit by {key}", folded=True)


def _account_table(results: ReportResults) -> ReportTable:
    accounts = wide(results["accounts"], index="scenario", columns="item")
    accounts = accounts.reindex(results.alternatives).dropna(how="all").fillna(0)
    table = _as_cells(results, accounts, results.unresolved).rename(columns=_heading)
    note = (
        "Changes from the scenario's reference. A toll or fare is a loss under money and a gain under revenue, "
        "and a rise in an outside cost is a loss. Other is land use, new modes, the time of departure, and what the "
        "split into time and money leaves over."
    )
    is_long = len(table) > MOST_UNFOLDED_SCENARIOS
    return ReportTable(
        "Account of a day", with_index_as("Scenario", table), note=note, sheet="Accounts", folded=is_long
    )


def _project_tables(results: ReportResults) -> Iterator[ReportTable]:
    settings = results.config.appraisal
    projects = wide(results["appraisal"], index="project", columns="item")
    years = results["appraisal_by_year"]

    unresolved = list(projects.index[is_noise(projects)])
    table = _as_cells(results, projects.drop(columns=RESOLVED), unresolved).rename(columns=_heading)
    note = (
        f"Discounted at {settings.discount_rate or 0:.1%} a year to {settings.base_year or years['year'].min()}, with "
        f"{settings.days_a_year:g} days a year. Benefits are travellers' gains, plus revenue, less outside costs."
    )
    if OPERATING.name in projects:
        note += " The costs include transit's operating cost."
    yield ReportTable("Projects", with_index_as("Item", table.T), note=note, sheet="Projects")

    resolved = projects.index[~is_noise(projects)]
    years = years.assign(item=years["item"].map(_heading))[years["project"].isin(resolved)]
    table = years.rename(columns=lambda column: column.replace("_", " ").capitalize())
    yield ReportTable("Projects by year", table, sheet="Projects by year", hidden=True)


def _heading(item: str) -> str:
    for prefix, kind in ((REVENUE, "Revenue"), (OUTSIDE, "Outside cost")):
        if item.startswith(prefix):
            return f"{kind}: {item.removeprefix(prefix).replace('_', ' ')}"
    return _HEADINGS[item]


def _as_cells(results: ReportResults, amounts: pd.DataFrame, unresolved: list[str]) -> pd.DataFrame:
    """Return amounts of money as cells. A row that is unresolved shows only its costs and its error."""

    def cell(row: object, item: object, value: float) -> ReportCell:
        if row in unresolved and item not in _KNOWN_IF_UNRESOLVED:
            return UNRESOLVED
        return Number(value, HUNDREDTHS if item == RATIO else results.money)

    columns = {}
    for item, values in amounts.items():
        columns[item] = cells(cell(row, item, value) for row, value in values.items())
    return pd.DataFrame(columns, index=amounts.index)
