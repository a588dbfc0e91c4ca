"""Transit's stretches between stops, with all of their lines together, and its routes."""

import geopandas as gpd
import numpy as np
import pandas as pd

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.explorer.layers import MapLayer, Shown
from fourstep.report.explorer.sources import Sources

# Two feeds, or two scenarios' new lines, may give one id to stops in different places.
_STRETCH, _ROUTE = ["from_stop", "to_stop", "course"], ["feed", "route"]
_OF_STRETCHES = [
    Shown("riders", "Transit riders", "on board"),
    Shown("load", "Riders over places", kind="load"),
    Shown("places", "Places", "on the vehicles"),
]
_OF_ROUTES = [
    Shown("boardings", "Boardings"),
    Shown("count", "Counted boardings", kind="level"),
    Shown("departures", "Departures"),
    Shown("peak_load", "Peak load", kind="load"),
    Shown("passenger_miles", "Passenger-miles"),
    Shown("vehicle_hours", "Vehicle-hours"),
    Shown("revenue", "Revenue", "dollars", "level"),
    Shown("operating_cost", "Operating cost", "dollars"),
]


def transit_layers(sources: Sources) -> tuple[MapLayer, MapLayer, list[list[int]]] | None:
    """Return the stretches, the routes, and each route's stretches."""
    tables = {
        label: sources.frame(label, "transit/segments").assign(
            geometry=shapes, course=shapes.to_wkt(rounding_precision=5)
        )
        for label in sources.scenarios
        if (shapes := sources.shapes(label, "transit/segments")) is not None and len(shapes)
    }
    if not tables:
        return None
    every = pd.concat(tables.values())
    periods = list(dict.fromkeys([*every["period"], DAY]))
    stretches = every.drop_duplicates(_STRETCH).set_index(_STRETCH)
    named = _gathered(sources, "stops", ["feed", "stop"])["name"].dropna()
    stops = {key: name for key, name in zip(named.index, named, strict=True) if name and name != key[1]}
    anywhere = {key[1]: name for key, name in stops.items()}  # a new line may call at any feed's stops
    ends = zip(stretches["feed"], stretches.index, strict=True)
    names = [" to ".join(str(stops.get((feed, s), anywhere.get(s, s))) for s in key[:2]) for feed, key in ends]
    ids = _numbered([f"{start}-{end}" for start, end, _ in stretches.index])
    layer = MapLayer(ids, names, gpd.GeoSeries(stretches["geometry"].array), periods)
    for label in sources.scenarios:
        rows = tables.get(label, every[:0])
        sums = rows.groupby(["period", *_STRETCH])[["riders", "places"]].sum().reset_index("period")
        sums["load"] = sums["riders"] / sums["places"]
        day = sums.groupby(_STRETCH).agg({"riders": "sum", "places": "sum", "load": "max"})
        for period in periods:
            cells = (day if period == DAY else sums[sums["period"] == period]).reindex(stretches.index)
            for measure in _OF_STRETCHES:
                layer.add(label, period, measure, cells[measure.key].to_numpy(float))
    routes = _gathered(sources, "routes", _ROUTE)
    served = every.assign(place=stretches.index.get_indexer(pd.MultiIndex.from_frame(every[_STRETCH])))
    members = served.groupby(_ROUTE)["place"].unique().to_dict()
    return layer, _route_layer(sources, routes, periods), [list(map(int, members.get(k, ()))) for k in routes.index]


def _route_layer(sources: Sources, routes: pd.DataFrame, periods: list[str]) -> MapLayer:
    words = routes[["name", "operator", "kind"]].fillna("").itertuples(index=False)
    layer, worded = (
        MapLayer(
            _numbered([str(route) for _, route in routes.index]),
            [", ".join(filter(None, w)) for w in words],
            None,
            periods,
        ),
        sources.work.units.worded,
    )
    for label in sources.scenarios:
        for period, rows in sources.frame(label, "transit/routes").groupby("period"):
            cells = rows.set_index(_ROUTE).reindex(routes.index)
            for each in (each for each in _OF_ROUTES if each.key in cells):
                if np.nan_to_num(values := cells[each.key].to_numpy(float)).any() or each.key == "boardings":
                    layer.add(
                        label, str(period), Shown(each.key, worded(each.label), worded(each.unit), each.kind), values
                    )
    return layer


def _gathered(sources: Sources, table: str, keys: list[str]) -> pd.DataFrame:
    frames = (sources.frame(label, f"transit/{table}") for label in sources.scenarios)
    return pd.concat(frames).drop_duplicates(keys).set_index(keys)


def _numbered(ids: list[str]) -> list[str]:
    """Tell apart the ids that repeat."""
    earlier = pd.Series(ids, dtype="str").groupby(pd.Series(ids, dtype="str")).cumcount()
    return [text + f" ({count + 1})" * bool(count) for text, count in zip(ids, earlier, strict=True)]
