"""Each project's net present value, and what each scenario's benefit is made of."""

from collections.abc import Iterator

import pandas as pd

from fourstep.appraisal.discounting import COST, RATIO, RESOLVED
from fourstep.appraisal.measures import BENEFIT, ERROR, OPERATING, OUTSIDE, PARTS, REVENUE
from fourstep.report.page.blocks import HUNDREDTHS, UNRESOLVED, Number, ReportBlock, ReportTable, cells
from fourstep.report.page.results import ReportResults, wide

_LABELS = {part.name: f"Travellers: {part.label.lower()}" for part in PARTS} | {
    "benefits": "Present value of benefits",
    COST: "Present value of costs",
    "net_present_value": "Net present value",
    RATIO: "Benefit-cost ratio",
    ERROR.name: ERROR.label,
    OPERATING.name: OPERATING.label,
}


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the projects' table, and the scenarios' accounts and benefits by purpose and mode."""
    if len(results["appraisal"]):
        yield from _projects(results)
    if results["accounts"].empty or not (scenarios := results.plain[1:]):
        return
    account = wide(results["accounts"], "scenario", "item").reindex(scenarios).dropna(how="all").fillna(0)
    table = _shown(results, account, results.unresolved).rename(columns=_label)
    table.insert(0, "Scenario", table.index, allow_duplicates=True)
    note = (
        "Changes from the scenario's reference. A toll or fare is a loss under money and a gain under revenue, "
        "and a rise in an outside cost is a loss. Other is land use, new modes, the time of departure, and what the "
        "split into time and money leaves over."
    )
    yield ReportTable("Account of a day", table, note=note, sheet="Accounts", folded=len(table) > 25)
    for key in ("purpose", "mode"):
        table = _shown(results, results.by(key, BENEFIT.name).loc[scenarios], results.unresolved)
        table.insert(0, "Scenario", table.index, allow_duplicates=True)
        yield ReportTable(f"Benefit a day, by {key}", table, sheet=f"Benefit by {key}", folded=True)


def _projects(results: ReportResults) -> Iterator[ReportTable]:
    settings, rows = results.config.appraisal, wide(results["appraisal"], "project", "item")
    table = _shown(results, rows.drop(columns=RESOLVED), list(rows.index[rows[RESOLVED] == 0])).rename(columns=_label).T
    table.insert(0, "Item", table.index, allow_duplicates=True)
    years = results["appraisal_by_year"]
    note = (
        f"Discounted at {settings.discount_rate or 0:.1%} a year to {settings.base_year or years['year'].min()}, with "
        f"{settings.days_a_year:g} days a year. Benefits are travellers' gains, plus revenue, less outside costs."
    ) + " The costs include transit's operating cost." * (OPERATING.name in rows)
    yield ReportTable("Projects", table, note=note, sheet="Projects")
    years = years[years["project"].isin(rows.index[rows[RESOLVED] == 1])].assign(item=years["item"].map(_label))
    yield ReportTable(
        "Projects by year",
        years.rename(columns=lambda c: c.replace("_", " ").capitalize()),
        sheet="Projects by year",
        hidden=True,
    )


def _label(item: str) -> str:
    for prefix, kind in ((REVENUE, "Revenue"), (OUTSIDE, "Outside cost")):
        if item.startswith(prefix):
            return f"{kind}: {item.removeprefix(prefix).replace('_', ' ')}"
    return _LABELS[item]


def _shown(results: ReportResults, amounts: pd.DataFrame, unresolved: list[str]) -> pd.DataFrame:
    """Return the amounts as cells. In a row that is unresolved, only the costs and the error are findings."""
    return pd.DataFrame(
        {
            item: cells(
                UNRESOLVED
                if label in unresolved and item not in (COST, OPERATING.name, ERROR.name)
                else Number(value, HUNDREDTHS if item == RATIO else results.money)
                for label, value in values.items()
            )
            for item, values in amounts.items()
        },
        amounts.index,
    )
