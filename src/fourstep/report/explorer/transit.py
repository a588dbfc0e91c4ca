"""The explorer's layers of transit: the stretches between stops, with all their lines together, and the routes."""

from collections import Counter
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.explorer.inputs import ExplorerInputs, comma_joined
from fourstep.report.explorer.layers import MapLayer, MapMeasure

# Two feeds, or two scenarios' new lines, may give one id to stops in different places. So a stretch has its course.
_STRETCH = ["from_stop", "to_stop", "course"]
_ROUTE = ["feed", "route"]
_STRETCH_MEASURES = [
    MapMeasure("riders", "Transit riders", "on board"),
    MapMeasure("load", "Riders over places", kind="load"),
    MapMeasure("places", "Places", "on the vehicles"),
]
_ROUTE_MEASURES = [
    MapMeasure("boardings", "Boardings"),
    MapMeasure("count", "Counted boardings", kind="level"),
    MapMeasure("departures", "Departures"),
    MapMeasure("peak_load", "Peak load", kind="load"),
    MapMeasure("passenger_miles", "Passenger-miles"),
    MapMeasure("vehicle_hours", "Vehicle-hours"),
    MapMeasure("revenue", "Revenue", "dollars", "level"),
    MapMeasure("operating_cost", "Operating cost", "dollars"),
]


class TransitLayers(NamedTuple):
    """The stretches and the routes of all scenarios together, and the positions of each route's stretches."""

    stretches: MapLayer
    routes: MapLayer
    stretches_of_routes: list[list[int]]


def transit_layers(inputs: ExplorerInputs) -> TransitLayers | None:
    """Return transit's layers, or None if no scenario has a line."""
    segments = _segments_by_scenario(inputs)
    if not segments:
        return None
    all_segments = pd.concat(segments.values())
    periods = list(dict.fromkeys([*all_segments["period"], DAY]))
    stretches = all_segments.drop_duplicates(_STRETCH).set_index(_STRETCH)
    stretch_layer = MapLayer(
        ids=_numbered([f"{start}-{end}" for start, end, _ in stretches.index]),
        names=_stretch_names(inputs, stretches),
        shapes=gpd.GeoSeries(stretches["geometry"].array),
        periods=periods,
    )
    for label in inputs.scenarios:
        _add_loads(stretch_layer, label, segments.get(label, all_segments[:0]), stretches.index)

    routes = _of_all_scenarios(inputs, "routes", _ROUTE)
    positions = stretches.index.get_indexer(pd.MultiIndex.from_frame(all_segments[_STRETCH]))
    served = all_segments.assign(position=positions).groupby(_ROUTE)["position"].unique().to_dict()
    stretches_of_routes = [[int(position) for position in served.get(route, ())] for route in routes.index]
    return TransitLayers(stretch_layer, _route_layer(inputs, routes, periods), stretches_of_routes)


def _segments_by_scenario(inputs: ExplorerInputs) -> dict[str, pd.DataFrame]:
    segments = {}
    for label in inputs.scenarios:
        shapes = inputs.shapes(label, "transit/segments")
        if shapes is not None and len(shapes):
            course = shapes.to_wkt(rounding_precision=5)
            segments[label] = inputs.frame(label, "transit/segments").assign(geometry=shapes, course=course)
    return segments


def _stretch_names(inputs: ExplorerInputs, stretches: pd.DataFrame) -> list[str]:
    """Name each stretch by its two stops. A stop with no name goes by its id."""
    stated = _of_all_scenarios(inputs, "stops", ["feed", "stop"])["name"].dropna()
    in_feed = {
        (feed, stop): name for (feed, stop), name in zip(stated.index, stated, strict=True) if name and name != stop
    }
    in_any_feed = {stop: name for (_, stop), name in in_feed.items()}  # a new line may call at any feed's stops

    def stop_name(feed: str, stop: str) -> str:
        return str(in_feed.get((feed, stop), in_any_feed.get(stop, stop)))

    return [
        f"{stop_name(feed, start)} to {stop_name(feed, end)}"
        for feed, (start, end, _) in zip(stretches["feed"], stretches.index, strict=True)
    ]


def _add_loads(layer: MapLayer, scenario: str, segments: pd.DataFrame, stretches: pd.Index) -> None:
    """Add a scenario's riders, places and loads. The day's load is the highest of the periods'."""
    by_period = segments.groupby(["period", *_STRETCH])[["riders", "places"]].sum().reset_index("period")
    by_period["load"] = by_period["riders"] / by_period["places"]
    whole_day = by_period.groupby(_STRETCH).agg({"riders": "sum", "places": "sum", "load": "max"})
    for period in layer.periods:
        loads = whole_day if period == DAY else by_period[by_period["period"] == period]
        loads = loads.reindex(stretches)
        for measure in _STRETCH_MEASURES:
            layer.add(scenario, period, measure, loads[measure.key].to_numpy(float))


def _route_layer(inputs: ExplorerInputs, routes: pd.DataFrame, periods: list[str]) -> MapLayer:
    descriptions = routes[["name", "operator", "kind"]].fillna("").itertuples(index=False)
    layer = MapLayer(
        ids=_numbered([str(route) for _, route in routes.index]),
        names=[comma_joined(*words) for words in descriptions],
        shapes=None,
        periods=periods,
    )
    for label in inputs.scenarios:
        for period, rows in inputs.frame(label, "transit/routes").groupby("period"):
            by_route = rows.set_index(_ROUTE).reindex(routes.index)
            for measure in _ROUTE_MEASURES:
                if measure.key not in by_route:
                    continue
                values = by_route[measure.key].to_numpy(float)
                if np.nan_to_num(values).any() or measure.key == "boardings":
                    layer.add(label, str(period), measure.in_units(inputs.units), values)
    return layer


def _of_all_scenarios(inputs: ExplorerInputs, table: str, keys: list[str]) -> pd.DataFrame:
    """Return the stops or the routes that any scenario has, each once."""
    frames = [inputs.frame(label, f"transit/{table}") for label in inputs.scenarios]
    return pd.concat(frames).drop_duplicates(keys).set_index(keys)


def _numbered(ids: list[str]) -> list[str]:
    """Tell apart the ids that repeat: the second `T` becomes `T (2)`."""
    counts: Counter[str] = Counter()
    numbered = []
    for text in ids:
        counts[text] += 1
        numbered.append(text if counts[text] == 1 else f"{text} ({counts[text]})")
    return numbered
