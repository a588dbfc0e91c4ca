"""Transit's riders in each scenario, where they ride, and the base's boardings beside those counted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.page.blocks import Figure, Gallery, ReportBlock, ReportTable, with_headings
from fourstep.report.page.charts import new_chart, scatter_against_observed
from fourstep.report.page.picture_cache import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.report.page.styles import HUNDREDTHS, WHOLE, Style
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    import geopandas as gpd

_FEWEST_RIDERS = 0.5  # a smaller change is not mapped
_STYLES = {
    **dict.fromkeys(["Boardings", "Riders", "Departures", "Count", "Number", "RMSE, %"], WHOLE),
    **dict.fromkeys(["Ratio", "Correlation", "Peak load"], HUNDREDTHS),
    "New riders": WHOLE.change,
}
_COUNT_HEADINGS = {
    "group": "Group",
    "number": "Number",
    "count": "Count",
    "boardings": "Boardings",
    "ratio": "Ratio",
    "r": "Correlation",
    "rmse_percent": "RMSE, %",
}


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the day's totals, maps of the loads, the routes, and any counts."""
    settings = results.config.transit
    if settings is None:
        return
    amounts = {
        "boardings": "Boardings",
        "passenger_miles": results.worded("Passenger-miles"),
        "vehicle_hours": "Vehicle-hours",
        "revenue": "Revenue",
    }
    if settings.operating_cost:
        amounts["operating_cost"] = "Operating cost"
    styles = _STYLES | dict.fromkeys(amounts.values(), WHOLE)
    styles |= dict.fromkeys(["Revenue", "Operating cost"], results.money)

    yield _totals_table(results, amounts, styles)
    yield from _maps(results)
    for label in (BASE, *_with_other_service(results)):
        yield _routes_table(results, label, amounts, styles)
    counts = results[f"scenarios/{BASE}/transit/counts"]
    if settings.counts and len(counts):
        yield from _boardings_against_counts(results)
        title = f"Counted {_counted_by(results)}s, by group"
        yield ReportTable(title, with_headings(counts, _COUNT_HEADINGS), _STYLES, sheet="Boardings")


def _totals_table(results: ReportResults, amounts: dict[str, str], styles: dict[str, Style]) -> ReportTable:
    rows = _whole_day(results["transit"])
    rows = rows[rows["scenario"].isin(results.listed)]
    headings = {"scenario": "Scenario", "riders": "Riders", "new_riders": "New riders", **amounts}
    note = "A rider is one trip, which may board several times. New riders are the rise from the scenario's reference."
    return ReportTable("Transit, a day", with_headings(rows, headings), styles, note=note, sheet="Transit")


def _routes_table(results: ReportResults, label: str, amounts: dict[str, str], styles: dict[str, Style]) -> ReportTable:
    routes = _whole_day(results[f"scenarios/{label}/transit/routes"]).sort_values("boardings", ascending=False)
    headings = {"route": "Route", "name": "Name", "operator": "Operator", "departures": "Departures"}
    return ReportTable(
        f"Routes, {label}",
        with_headings(routes, headings | amounts | {"peak_load": "Peak load"}),
        styles,
        note="The peak load is riders over places, on the fullest stretch in the fullest period.",
        sheet="Routes" if label == BASE else None,
        folded=True,
    )


def _whole_day(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["period"] == DAY]


def _with_other_service(results: ReportResults) -> list[str]:
    """Return the featured scenarios whose transit service is not that of their reference."""

    def service(label: str) -> object:
        scenario = results.study.scenarios[label]
        return scenario.transit, scenario.config.transit

    return [label for label in results.featured if service(label) != service(results.against[label])]


def _counted_by(results: ReportResults) -> str:
    """Say whether boardings were counted by stop or by route."""
    settings = results.config.transit
    return "stop" if settings and settings.counts and settings.counts.stop else "route"


@drawn_once
def _boardings_against_counts(results: ReportResults) -> Iterator[Figure]:
    kind = _counted_by(results)
    rows = _whole_day(results[f"scenarios/{BASE}/transit/{kind}s"]).query("count > 0")
    with new_chart(["a day"], height=3.6, columns=2) as chart:
        scatter_against_observed(chart.panels[0], rows["count"], rows["boardings"], source="counted", unit="boardings")
    yield Figure("Boardings against counts", chart.source, f"A point is a {kind}. On the line, the two agree.")


def _loads(results: ReportResults, scenario: str) -> gpd.GeoDataFrame:
    """Return the day's riders between each two stops, on all lines and in both directions."""
    import shapely

    segments = results.files.layer(f"scenarios/{scenario}/transit/segments", ["riders"])
    assert segments is not None
    stretch = shapely.to_wkb(shapely.normalize(segments.geometry.to_numpy()), hex=True)
    loads = segments.set_axis(stretch)
    return loads[~loads.index.duplicated()].assign(riders=loads["riders"].groupby(level=0).sum())


@drawn_once
def _maps(results: ReportResults) -> Iterator[Gallery]:
    from fourstep.report.page.maps import Atlas

    base = _loads(results, BASE)
    if not base["riders"].any():
        return
    zones = results.files.layer("inputs/geometry", [])
    ground = base if zones is None or zones.crs is None else zones
    atlas = Atlas(ground.geometry, results.config.units)

    unit = "riders a day, both ways"
    figure = atlas.links("Transit riders", unit, base.geometry, base["riders"].to_numpy(), is_change=False)
    figures = [replace(figure, view={"show": "transit.riders"})]
    for label in _with_other_service(results):
        before = _loads(results, results.against[label])
        after = _loads(results, label)
        change = after["riders"].sub(before["riders"], fill_value=0)
        if change.abs().max() >= _FEWEST_RIDERS:
            lines = after.geometry.combine_first(before.geometry)[change.index]
            figure = atlas.links(f"Change in riders, {label}", unit, lines, change.to_numpy(), is_change=True)
            figures.append(replace(figure, view={"show": "transit.riders", "scenario": label, "difference": "1"}))
    yield Gallery(figures, atlas.columns)
