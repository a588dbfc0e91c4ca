"""Transit's stretches between stops, with all of their lines together, and its routes."""

import geopandas as gpd
import numpy as np
import pandas as pd

from fourstep.stages.periods.settings import DAY
from fourstep.stages.report.explorer.layers import Layer, Shown
from fourstep.stages.report.explorer.sources import Sources

_STRETCH, _ROUTE = ["feed", "from_stop", "to_stop"], ["feed", "route"]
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


def transit_layers(sources: Sources) -> tuple[Layer, Layer, list[list[int]]] | None:
    """Return the stretches, the routes, and each route's stretches."""
    tables = {
        label: sources.frame(label, "transit/segments").assign(geometry=shapes)
        for label in sources.scenarios
        if (shapes := sources.shapes(label, "transit/segments")) is not None and len(shapes)
    }
    if not tables:
        return None
    every = pd.concat(tables.values())
    periods = list(dict.fromkeys([*every["period"], DAY]))
    stretches = every.drop_duplicates(_STRETCH).set_index(_STRETCH)
    stops = _gathered(sources, "stops", ["feed", "stop"])["name"].fillna("").to_dict()
    names = [" to ".join(stops.get((feed, stop)) or str(stop) for stop in ends) for feed, *ends in stretches.index]
    layer = Layer(_ids(stretches.index), names, gpd.GeoSeries(stretches["geometry"].array), periods)
    for label, rows in tables.items():
        sums = rows.groupby(["period", *_STRETCH])[["riders", "places"]].sum()
        sums["load"] = sums["riders"] / sums["places"]
        day = sums.groupby(_STRETCH).agg({"riders": "sum", "places": "sum", "load": "max"})
        for period in (period for period in periods if period == DAY or period in sums.index):
            cells = (day if period == DAY else sums.loc[period]).reindex(stretches.index)
            for measure in _OF_STRETCHES:
                layer.add(label, period, measure, cells[measure.key].to_numpy(float))
    routes = _gathered(sources, "routes", _ROUTE)
    served = every.assign(place=stretches.index.get_indexer(pd.MultiIndex.from_frame(every[_STRETCH])))
    members = served.groupby(_ROUTE)["place"].unique().to_dict()
    return layer, _route_layer(sources, routes, periods), [list(map(int, members.get(k, ()))) for k in routes.index]


def _route_layer(sources: Sources, routes: pd.DataFrame, periods: list[str]) -> Layer:
    words = routes[["name", "operator", "kind"]].fillna("").itertuples(index=False)
    layer, worded = (
        Layer(_ids(routes.index), [", ".join(filter(None, w)) for w in words], None, periods),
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


def _ids(index: pd.Index) -> list[str]:
    """The feed is named only where an id would not do alone."""
    plain = ["-".join(map(str, key[1:])) for key in index]
    is_shared = pd.Index(plain).duplicated(keep=False)
    return [f"{key[0]}:{text}" if shared else text for key, text, shared in zip(index, plain, is_shared, strict=True)]
