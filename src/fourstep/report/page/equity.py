"""Who gains and who loses: benefits by each class of the segments, and by district."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.arrays import natural
from fourstep.report.page.blocks import WHOLE, Figure, ReportBlock, ReportTable, Text
from fourstep.report.page.charts import BLUE, GREY, ORANGE, chart, listed, measured
from fourstep.report.page.pictures import drawn_once
from fourstep.report.page.results import ReportResults

_UNIT = "dollars a household a day"
_SPREAD = {
    "mean": "Mean",
    "minimum": "Least",
    "lower_quartile": "Lower quartile",
    "median": "Median",
    "upper_quartile": "Upper quartile",
    "maximum": "Most",
}


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the chart and the tables, if there are benefits."""
    others = [s for s in results.plain[1:] if s not in results.unresolved]
    if results["benefit_quartiles"].empty or not others:
        return
    rows, unit = _by_group(results, others), results.worded(_UNIT)
    yield Text(
        f"Benefits are {unit}, where the household lives. Money is valued as each segment's mode "
        "model values it, and no group's is weighted above another's. The households of a class are those "
        "of the scenario." + " Trucks and other tables of vehicles are left out." * bool(results.config.vehicle_tables)
    )
    yield from _spreads(results)
    names = {"scenario": "Scenario", "group": "Group", "households": "Households", **_SPREAD}
    styles = dict.fromkeys(_SPREAD.values(), results.small_money) | {"Households": WHOLE}
    title = "Benefit a household a day"
    yield ReportTable(
        f"{title}, by class", rows[list(names)].rename(columns=names), styles, sheet="Who gains", folded=True
    )
    if results.config.zones.district:
        table = _by_district(results, others)
        styles = dict.fromkeys(others, results.small_money)
        yield ReportTable(
            f"{title}, by district", table, styles, sheet="Districts", folded=True, hidden=len(others) > 8
        )


def _by_group(results: ReportResults, scenarios: list[str]) -> pd.DataFrame:
    rows = results["benefit_quartiles"]
    rows = rows[(rows["measure"] == "benefit") & rows["scenario"].isin(scenarios)]
    return rows.assign(group=(rows["dimension"] + ": " + rows["class"]).fillna("all households"))


@drawn_once
def _spreads(results: ReportResults) -> Iterator[Figure]:
    if not (scenarios := [s for s in results.featured if s in results.plain[1:] and s not in results.unresolved]):
        return
    rows, unit = _by_group(results, scenarios), results.worded(_UNIT)
    groups = list(rows["group"].unique())
    with chart(scenarios, 0.75 + 0.24 * len(groups), sharey=True) as drawn:
        for panel, label in zip(drawn.panels, scenarios, strict=True):
            by_group = rows[rows["scenario"] == label].set_index("group").reindex(groups)
            at, mean = np.arange(len(groups)), by_group["mean"].to_numpy(float)
            panel.axvline(0, color=GREY, linewidth=0.8)
            panel.barh(at, mean, 0.62, color=np.where(mean < 0, ORANGE, BLUE).tolist(), alpha=0.85)
            panel.hlines(at, by_group["lower_quartile"], by_group["upper_quartile"], color="black", linewidth=1.2)
            listed(panel, groups)
            measured(panel.xaxis, unit)
    note = "A bar is the mean, a gain to the right of zero. The line spans the middle half of the households."
    yield Figure("Benefit by class of household", drawn.source, note + " Each panel has its own scale.")


def _by_district(results: ReportResults, scenarios: list[str]) -> pd.DataFrame:
    rows = results["summary_by_district"]
    rows = rows[rows["segment"].notna()]  # only households have one
    benefit, homes = (
        rows[rows["measure"] == measure].groupby(["district", "scenario"])["value"].sum().unstack()
        for measure in ("benefit", "households")
    )
    table = (benefit / ((homes + results.before(homes.T).T) / 2).where(lambda n: n > 0))[scenarios]
    table = table.loc[sorted(homes.index, key=natural)]
    table.insert(0, "District", table.index, allow_duplicates=True)
    return table
