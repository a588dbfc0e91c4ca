"""Uncertainty, as intervals from forecasts with drawn parameters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT
from fourstep.demand.forecast.measures import TRIPS, VMT
from fourstep.report.page.blocks import Figure, Number, ReportBlock, ReportTable, Text, cells
from fourstep.report.page.charts import BLUE, GREY, category_axis, new_chart, number_axis
from fourstep.report.page.results import ReportResults, headline_measures
from fourstep.report.page.styles import HUNDREDTHS, PERCENT, WHOLE
from fourstep.study.scenarios import BASE

_AXIS_LABELS = {
    TRIPS.name: "change in trips a day",
    VMT.name: "change in vehicle-miles a day",
    BENEFIT.name: BENEFIT.unit,
}
_LEVEL_HEADINGS = {"value": "Forecast", "low": "Low", "high": "High"}
_CHANGE_HEADINGS = {"change": "Change", "change_low": "Change, low", "change_high": "Change, high"}
_MOST_UNFOLDED_ROWS = 20


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the chart and the table, if there were draws."""
    settings = results.config.uncertainty
    if results["intervals"].empty or settings is None:
        return
    rows = _with_forecasts(results, _regional_intervals(results))
    yield Text(
        f"Each interval holds {settings.level:.0%} of {settings.draws} forecasts, made with parameters drawn from the "
        "estimates' covariance. A scenario and its reference share their draws, so a change is known better than a "
        "level. This is sampling error alone: errors in the inputs, and in the models' form, come on top of it."
    )
    featured = rows[rows["scenario"].isin(results.featured) & (rows["measure"] != "share")]
    if len(featured):
        yield _chart_of_changes(results, featured, settings.level)
    yield _intervals_table(results, rows)


def _regional_intervals(results: ReportResults) -> pd.DataFrame:
    """Return the intervals of the headline totals and of the mode shares."""
    rows = results["intervals"]
    is_regional = rows["purpose"].isna() & rows["segment"].isna() & rows["scenario"].isin(results.finished)
    is_total = rows["measure"].isin(headline_measures(results)) & rows["mode"].isna()
    is_share = rows["measure"] == "share"
    is_empty_benefit = (rows["measure"] == BENEFIT.name) & rows["scenario"].isin([BASE, *results.unresolved])
    return rows[is_regional & (is_total | is_share) & ~is_empty_benefit]


def _with_forecasts(results: ReportResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Add each interval's `heading`, and the forecast's own `value` and `change`."""
    headings = headline_measures(results)
    heading = rows["measure"].map(headings).fillna("Share of " + rows["mode"])
    forecasts = results.totals.rename(columns=headings).join(results.by("mode", "share").add_prefix("Share of "))
    references = results.in_reference(forecasts).assign(**{BENEFIT.label: 0})  # a benefit is a change already
    keys = list(zip(heading, rows["scenario"], strict=True))
    after = np.array([forecasts[column][scenario] for column, scenario in keys])
    before = np.array([references[column][scenario] for column, scenario in keys])
    return rows.assign(heading=heading, value=after, change=after - before)


def _intervals_table(results: ReportResults, rows: pd.DataFrame) -> ReportTable:
    table = pd.DataFrame({"Scenario": rows["scenario"], "Measure": rows["heading"]})
    level_styles = [{"share": PERCENT, BENEFIT.name: results.money}.get(measure, WHOLE) for measure in rows["measure"]]
    for column, heading in _LEVEL_HEADINGS.items():
        table[heading] = cells(map(Number, rows[column], level_styles))

    change_styles = [HUNDREDTHS.change if style is PERCENT else style.change for style in level_styles]
    scale = np.where(rows["measure"] == "share", 100, 1)
    for column, heading in _CHANGE_HEADINGS.items():
        changes = (rows[column] * scale).mask(rows["scenario"] == BASE)
        table[heading] = cells(map(Number, changes, change_styles))
    note = "Amounts are a day. Changes in shares are in points."
    return ReportTable("Intervals", table, note=note, sheet="Intervals", folded=len(table) > _MOST_UNFOLDED_ROWS)


def _chart_of_changes(results: ReportResults, rows: pd.DataFrame, level: float) -> Figure:
    scenarios = list(rows["scenario"].unique())
    by_heading = {str(heading): part for heading, part in rows.groupby("heading", sort=False)}
    with new_chart(list(by_heading), height=0.9 + 0.28 * len(scenarios), sharey=True) as chart:
        for panel, part in zip(chart.panels, by_heading.values(), strict=True):
            positions = [scenarios.index(label) for label in part["scenario"]]
            panel.axvline(0, color=GREY, linewidth=0.8)
            panel.hlines(
                positions, part["change_low"], part["change_high"], color=BLUE, lw=4, label=f"{level:.0%} interval"
            )
            panel.plot(part["change"], positions, "|", color="black", markersize=11, label="forecast")
            category_axis(panel, scenarios)
            number_axis(panel.xaxis, results.worded(_AXIS_LABELS[part["measure"].iloc[0]]))
        chart.legend()
    return Figure("Change from the reference", chart.source)
