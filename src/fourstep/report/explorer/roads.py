"""The links, with their traffic and counts."""

from collections.abc import Iterator, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.explorer.layers import MapLayer, Shown
from fourstep.report.explorer.sources import Sources, names_in
from fourstep.supply.road.network.link_keys import LinkKey, keys_of
from fourstep.units import Units

_BY_PREFIX = {"volume_": "Volume of", "select_": "Volume that uses", "count_": "Count of"}


def road_layer(sources: Sources) -> tuple[MapLayer, dict[str, shapely.Point]] | None:
    """Return the links of all scenarios together, and the place of each node. Without lines there is no layer."""
    lines, link_ids, crs = dict[LinkKey, object](), dict[LinkKey, str](), None
    if not sources.road_periods:
        return None
    base = sources.frame(sources.scenarios[0], f"links/{DAY}")
    twins = {(*key[:2], row): key for key, row in zip(keys_of(base), base["source_row"], strict=True) if key[3]}
    for scenario in sources.scenarios:
        keys = _keys(links := sources.frame(scenario, f"links/{DAY}"), twins)
        if not lines.keys() >= set(keys):
            shapes = sources.shapes(scenario, f"links/{DAY}")
            if shapes is not None:
                shapes = shapes.to_crs(crs) if crs and shapes.crs else shapes
                crs = crs or shapes.crs
            drawn = [None] * len(keys) if shapes is None else shapes.to_numpy()
            lines |= {key: line for key, line in zip(keys, drawn, strict=True) if key not in lines}
            link_ids = (dict(zip(keys, links["link_id"], strict=True)) if "link_id" in links else {}) | link_ids
    shapes, nodes = _joined_up(list(lines), np.array(list(lines.values()), object))
    if not nodes:
        return None
    named, places = _names(sources), {key: place for place, key in enumerate(lines)}
    layer = MapLayer(
        [f"{tail}-{head}" + f" ({twin + 1})" * bool(twin) for tail, head, _, twin in lines],
        [", ".join(filter(None, [named.get(key), link_ids.get(key) and f"id {link_ids[key]}"])) for key in lines],
        gpd.GeoSeries(shapes, crs=crs or sources.network_crs),
        sources.road_periods,
    )
    for scenario, period in ((scenario, period) for scenario in sources.scenarios for period in layer.periods):
        links = sources.frame(scenario, f"links/{period}")
        rows = [places[key] for key in _keys(links, twins)]
        for measure, values in _measures(links, sources.work.units):
            (cells := np.full(len(places), np.nan))[rows] = values
            layer.add(scenario, period, measure, cells)
    return layer, nodes


def _keys(links: pd.DataFrame, twins: Mapping[tuple[str, str, str], LinkKey]) -> list[LinkKey]:
    """The later of two parallel links keeps its number from the base, even if the first is closed."""
    keys = keys_of(links)
    kept = (
        [twins.get((*key[:2], row), key) for key, row in zip(keys, links["source_row"].tolist(), strict=True)]
        if twins
        else keys
    )
    return kept if len(set(kept)) == len(keys) else keys


def _joined_up(keys: list[LinkKey], lines: np.ndarray) -> tuple[np.ndarray, dict[str, shapely.Point]]:
    """A link with no line, as one that a scenario adds, runs straight between its nodes, if other links place them."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    drawn, first, count = np.unique(owner, return_index=True, return_counts=True)
    nodes = {
        keys[link][end]: point
        for end, rows in ((1, first + count - 1), (0, first))
        for link, point in zip(drawn.tolist(), shapely.points(points[rows]), strict=True)
    }
    for link in np.setdiff1d(np.arange(len(keys)), drawn).tolist():
        ends = [nodes.get(node) for node in keys[link][:2]]
        lines[link] = None if None in ends else shapely.LineString(ends)
    return lines, nodes


def _names(sources: Sources) -> dict[LinkKey, str]:
    assert sources.network is not None
    links = sources.network.load(sources.work)[0]
    names = names_in(links.table)
    return {key: names[row] for key, row in zip(links.keys, links.row.tolist(), strict=False)}


def _measures(links: pd.DataFrame, units: Units) -> Iterator[tuple[Shown, "pd.Series[float]"]]:
    yield Shown("volume", "Volume", "vehicles"), links["volume"]
    yield Shown("volume_to_capacity", "Volume over capacity", kind="load"), links["volume_to_capacity"]
    if "count" in links:  # a two-way row's count is of both directions, and stands on the first
        both = links["volume"].groupby(links["source_row"]).transform("sum")
        yield Shown("error", "Volume less count", "vehicles", "signed"), both - links["count"]
        yield Shown("count", "Count", "vehicles", "level"), links["count"]
        yield Shown("counted", "Volume in the counted directions", "vehicles", "level"), both.where(links["count"] > 0)
        yield Shown("geh", "GEH", kind="level"), links["geh"]
        yield Shown("held_out", "Held out from fitting", kind="fact"), links["held_out"].where(links["count"] > 0)
    speed = 60 * links["length"] / links["time"].where(links["time"] > 0)
    yield Shown("speed", "Speed", units.worded("miles an hour"), "level"), speed
    yield Shown("time", "Time", "minutes", "level"), links["time"]
    yield Shown("length", "Length", units.worded("miles"), "level"), links["length"]
    yield Shown("toll", "Toll", units.worded("dollars"), "level"), links["toll"]
    for prefix, label in _BY_PREFIX.items():
        columns = [str(c) for c in links if str(c).startswith(prefix) and c != "volume_to_capacity"]
        for column in columns if prefix != "volume_" or len(columns) > 1 else ():
            yield Shown(f"of_{column}", f"{label} {column.removeprefix(prefix)}", "vehicles"), links[column]
