"""Who gains and who loses: benefits by each class of the segments, and by district."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import BENEFIT
from fourstep.arrays import natural_sort_key
from fourstep.report.indicators import benefit_per_household
from fourstep.report.page.blocks import Figure, ReportBlock, ReportTable, Text, with_headings, with_index_as
from fourstep.report.page.charts import BLUE, GREY, ORANGE, category_axis, new_chart, number_axis
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import WHOLE

_UNIT = "dollars a household a day"
_TITLE = "Benefit a household a day"
_STATISTICS = {
    "mean": "Mean",
    "minimum": "Least",
    "lower_quartile": "Lower quartile",
    "median": "Median",
    "upper_quartile": "Upper quartile",
    "maximum": "Most",
}
_MOST_COLUMNS = 8  # a table of more scenarios by district goes only to the workbook


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the chart and the tables, if there are benefits."""
    scenarios = _resolved(results)
    if results["benefit_quartiles"].empty or not scenarios:
        return
    introduction = (
        f"Benefits are {results.worded(_UNIT)}, where the household lives. Money is valued as each segment's mode "
        "model values it, and no group's is weighted above another's. The households of a class are those "
        "of the scenario."
    )
    if results.config.vehicle_tables:
        introduction += " Trucks and other tables of vehicles are left out."
    yield Text(introduction)
    yield from _chart_by_class(results)
    yield _table_by_class(results, scenarios)
    if results.config.zones.district:
        yield _table_by_district(results, scenarios)


def _resolved(results: ReportResults) -> list[str]:
    return [label for label in results.alternatives if label not in results.unresolved]


def _quartiles(results: ReportResults, scenarios: list[str]) -> pd.DataFrame:
    """Return the quartiles of some scenarios' benefits, with each class's name in `group`."""
    rows = results["benefit_quartiles"]
    rows = rows[(rows["measure"] == BENEFIT.name) & rows["scenario"].isin(scenarios)]
    return rows.assign(group=(rows["dimension"] + ": " + rows["class"]).fillna("all households"))


@drawn_once
def _chart_by_class(results: ReportResults) -> Iterator[Figure]:
    resolved = _resolved(results)
    scenarios = [label for label in results.featured if label in resolved]
    if not scenarios:
        return
    rows = _quartiles(results, scenarios)
    groups = list(rows["group"].unique())
    positions = np.arange(len(groups))
    with new_chart(scenarios, height=0.75 + 0.24 * len(groups), sharey=True) as chart:
        for panel, label in zip(chart.panels, scenarios, strict=True):
            by_group = rows[rows["scenario"] == label].set_index("group").reindex(groups)
            mean = by_group["mean"].to_numpy(float)
            panel.axvline(0, color=GREY, linewidth=0.8)
            panel.barh(positions, mean, 0.62, color=np.where(mean < 0, ORANGE, BLUE).tolist(), alpha=0.85)
            panel.hlines(
                positions, by_group["lower_quartile"], by_group["upper_quartile"], color="black", linewidth=1.2
            )
            category_axis(panel, groups)
            number_axis(panel.xaxis, results.worded(_UNIT))
    note = (
        "A bar is the mean, a gain to the right of zero. The line spans the middle half of the households."
        " Each panel has its own scale."
    )
    yield Figure("Benefit by class of household", chart.source, note)


def _table_by_class(results: ReportResults, scenarios: list[str]) -> ReportTable:
    headings = {"scenario": "Scenario", "group": "Group", "households": "Households", **_STATISTICS}
    table = with_headings(_quartiles(results, scenarios), headings)
    styles = dict.fromkeys(_STATISTICS.values(), results.small_money) | {"Households": WHOLE}
    return ReportTable(f"{_TITLE}, by class", table, styles, sheet="Who gains", folded=True)


def _table_by_district(results: ReportResults, scenarios: list[str]) -> ReportTable:
    rows = results["summary_by_district"]
    rows = rows[rows["segment"].notna()]  # only households have one

    def by_scenario_and_district(measure: str) -> pd.DataFrame:
        return rows[rows["measure"] == measure].groupby(["scenario", "district"])["value"].sum().unstack()

    households = by_scenario_and_district("households")
    benefit = by_scenario_and_district(BENEFIT.name)
    per_household = benefit_per_household(benefit, households, results.in_reference(households))
    districts = sorted(households.columns, key=natural_sort_key)
    return ReportTable(
        f"{_TITLE}, by district",
        with_index_as("District", per_household.loc[scenarios, districts].T),
        dict.fromkeys(scenarios, results.small_money),
        sheet="Districts",
        folded=True,
        hidden=len(scenarios) > _MOST_COLUMNS,
    )
