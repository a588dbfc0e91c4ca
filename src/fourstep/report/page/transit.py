"""Transit's riders in each scenario, where they ride, and the base's boardings beside those counted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.page.blocks import HUNDREDTHS, WHOLE, Figure, Gallery, ReportBlock, ReportTable
from fourstep.report.page.charts import chart, scatter
from fourstep.report.page.pictures import drawn_once
from fourstep.report.page.results import ReportResults
from fourstep.study.scenarios import BASE

if TYPE_CHECKING:
    import geopandas as gpd

_AMOUNTS = {"boardings": "Boardings", "passenger_miles": "Passenger-miles", "vehicle_hours": "Vehicle-hours"}
_AMOUNTS |= {"revenue": "Revenue", "operating_cost": "Operating cost"}
_STYLES = dict.fromkeys(["Boardings", "Riders", "Departures", "Count", "Number", "RMSE, %"], WHOLE)
_STYLES |= {"New riders": WHOLE.change}
_STYLES |= dict.fromkeys(["Ratio", "Correlation", "Peak load"], HUNDREDTHS)


def blocks(results: ReportResults) -> Iterator[ReportBlock]:
    """Yield the day's totals, maps of the loads, the routes, and any counts."""
    if (settings := results.config.transit) is None:
        return
    amounts = {
        key: results.worded(label)
        for key, label in _AMOUNTS.items()
        if key != "operating_cost" or settings.operating_cost
    }
    styles = (
        _STYLES | dict.fromkeys(amounts.values(), WHOLE) | dict.fromkeys(["Revenue", "Operating cost"], results.money)
    )
    rows = _day(results["transit"]).query("scenario in @results.plain")
    names = {"scenario": "Scenario", "riders": "Riders", "new_riders": "New riders"} | amounts
    note = "A rider is one trip, which may board several times. New riders are the rise from the scenario's reference."
    yield ReportTable("Transit, a day", rows[list(names)].rename(columns=names), styles, note, "Transit")
    yield from _maps(results)
    names = {"route": "Route", "name": "Name", "operator": "Operator", "departures": "Departures"} | amounts
    names |= {"peak_load": "Peak load"}
    for label in (BASE, *(label for label in results.featured if _is_changed(results, label))):
        routes = _day(results[f"scenarios/{label}/transit/routes"]).sort_values("boardings", ascending=False)
        note = "The peak load is riders over places, on the fullest stretch in the fullest period."
        yield ReportTable(
            f"Routes, {label}",
            routes[list(names)].rename(columns=names),
            styles,
            note,
            "Routes" if label == BASE else None,
            True,
        )
    if settings.counts and len(counts := results[f"scenarios/{BASE}/transit/counts"]):
        yield from _boardings(results)
        names = {"group": "Group", "number": "Number", "count": "Count", "boardings": "Boardings", "ratio": "Ratio"}
        names |= {"r": "Correlation", "rmse_percent": "RMSE, %"}
        title = f"Counted {_counted(results)}s, by group"
        yield ReportTable(title, counts[list(names)].rename(columns=names), _STYLES, sheet="Boardings")


def _counted(results: ReportResults) -> str:
    settings = results.config.transit
    return "stop" if settings and settings.counts and settings.counts.stop else "route"


@drawn_once
def _boardings(results: ReportResults) -> Iterator[Figure]:
    kind = _counted(results)
    seen = _day(results[f"scenarios/{BASE}/transit/{kind}s"]).query("count > 0")
    with chart(["a day"], 3.6, 2) as drawn:
        scatter(drawn.panels[0], seen["count"], seen["boardings"], ("counted, boardings", "model, boardings"))
    yield Figure("Boardings against counts", drawn.source, f"A point is a {kind}. On the line, the two agree.")


def _day(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["period"] == DAY]


def _is_changed(results: ReportResults, label: str) -> bool:
    ours, theirs = (results.study.scenarios[side] for side in (label, results.against[label]))
    return (ours.transit, ours.config.transit) != (theirs.transit, theirs.config.transit)


def _loads(results: ReportResults, scenario: str) -> gpd.GeoDataFrame:
    """Return the day's riders between each two stops, on all lines and in both directions."""
    import geopandas as gpd
    import shapely

    segments = gpd.read_parquet(results.path(f"scenarios/{scenario}/transit/segments"))
    stretch = shapely.to_wkb(shapely.normalize(segments.geometry.to_numpy()), hex=True)
    loads = segments[["riders", "geometry"]].set_axis(stretch)
    return loads[~loads.index.duplicated()].assign(riders=loads["riders"].groupby(level=0).sum())


@drawn_once
def _maps(results: ReportResults) -> Iterator[Gallery]:
    import geopandas as gpd

    from fourstep.report.page.maps import Atlas

    base, zones, figures = _loads(results, BASE), results.path("inputs/geometry"), []
    if not base["riders"].any():
        return
    ground = gpd.read_parquet(zones).geometry if zones else base.geometry
    atlas, unit = (
        Atlas(base.geometry if ground.crs is None else ground, results.config.units),
        "riders a day, both ways",
    )
    figure = atlas.links("Transit riders", unit, base.geometry, base["riders"].to_numpy(), False)
    figures.append(replace(figure, view={"show": "transit.riders"}))
    for label in (label for label in results.featured if _is_changed(results, label)):
        before, after = _loads(results, results.against[label]), _loads(results, label)
        rise = after["riders"].sub(before["riders"], fill_value=0)
        if np.abs(rise).max() >= 0.5:
            lines = after.geometry.combine_first(before.geometry)[rise.index]
            figure = atlas.links(f"Change in riders, {label}", unit, lines, rise.to_numpy(), True)
            figures.append(replace(figure, view={"show": "transit.riders", "scenario": label, "difference": "1"}))
    yield Gallery(figures, atlas.columns)
