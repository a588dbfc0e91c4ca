"""Who gains and who loses: benefits by each class of the segments, and by district."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.stages.report.parts.blocks import CENTS, WHOLE, Block, Figure, Table, Text
from fourstep.stages.report.parts.charts import BLUE, GREY, ORANGE, chart, listed, measured
from fourstep.stages.report.parts.results import Results, wide
from fourstep.study.scenarios import BASE

_SPREAD = {
    "mean": "Mean",
    "minimum": "Least",
    "lower_quartile": "Lower quartile",
    "median": "Median",
    "upper_quartile": "Upper quartile",
    "maximum": "Most",
}


def blocks(results: Results) -> Iterator[Block]:
    """Yield the chart and the tables, if there are benefits."""
    rows, others = results["benefit_quartiles"], results.plain[1:]
    if rows.empty or not others:
        return
    rows = rows[(rows["measure"] == "benefit") & rows["scenario"].isin(others)]
    rows = rows.assign(group=(rows["dimension"] + ": " + rows["class"]).fillna("all households"))
    yield Text(
        "Benefits are dollars a household a day, where the household lives. A dollar is valued as each segment's mode "
        "model values it, and no group's dollars are weighted above another's. The households of a class are those "
        "of the scenario."
    )
    if featured := [label for label in results.featured if label in others]:
        yield _spreads(rows, featured)
    names = {"scenario": "Scenario", "group": "Group", "households": "Households", **_SPREAD}
    styles = dict.fromkeys(_SPREAD.values(), CENTS) | {"Households": WHOLE}
    title = "Benefit a household a day"
    yield Table(f"{title}, by class", rows[list(names)].rename(columns=names), styles, sheet="Who gains", folded=True)
    if results.config.zones.district:
        table = _by_district(results, others)
        styles = dict.fromkeys(others, CENTS)
        yield Table(f"{title}, by district", table, styles, sheet="Districts", folded=True, hidden=len(others) > 8)


def _spreads(rows: pd.DataFrame, scenarios: list[str]) -> Figure:
    groups = list(rows["group"].unique())
    with chart(scenarios, 0.75 + 0.24 * len(groups), sharey=True) as drawn:
        for panel, label in zip(drawn.panels, scenarios, strict=True):
            by_group = rows[rows["scenario"] == label].set_index("group").reindex(groups)
            at, mean = np.arange(len(groups)), by_group["mean"].to_numpy(float)
            panel.axvline(0, color=GREY, linewidth=0.8)
            panel.barh(at, mean, 0.62, color=np.where(mean < 0, ORANGE, BLUE).tolist(), alpha=0.85)
            panel.hlines(at, by_group["lower_quartile"], by_group["upper_quartile"], color="black", linewidth=1.2)
            listed(panel, groups)
            measured(panel.xaxis, "dollars a household a day")
    note = "A bar is the mean, a gain to the right of zero. The line spans the middle half of the households."
    return Figure("Benefit by class of household", drawn.source, note + " Each panel has its own scale.")


def _by_district(results: Results, scenarios: list[str]) -> pd.DataFrame:
    rows = results["summary_by_district"]
    rows = rows[rows["scenario"].isin([BASE, *scenarios]) & rows[["purpose", "mode", "segment"]].isna().all(axis=1)]
    benefit, homes = (wide(rows[rows["measure"] == m], "district", "scenario") for m in ("benefit", "households"))
    table = (benefit / (homes.add(homes[BASE], axis=0) / 2).where(lambda n: n > 0))[scenarios].sort_index()
    table.insert(0, "District", table.index, allow_duplicates=True)
    return table
