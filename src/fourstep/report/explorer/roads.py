"""The explorer's layer of road links, with their traffic and counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from fourstep.arrays import Array
from fourstep.demand.time_of_day.settings import DAY
from fourstep.report.explorer.inputs import ExplorerInputs, comma_joined, row_names
from fourstep.report.explorer.layers import MapColumns, MapLayer, MapMeasure
from fourstep.study.scenarios import BASE
from fourstep.supply.road.assignment.measures import PENALTY
from fourstep.supply.road.network.link_keys import LinkKey, keys_of
from fourstep.units import Units

_LOAD = "volume_to_capacity"
_LABELS_BY_PREFIX = {"volume_": "Volume of", "select_": "Volume that uses", "count_": "Count of"}

# The base's key of each link that is parallel to an earlier one, by its nodes and its row in the network's file.
_ParallelKeys = Mapping[tuple[str, str, object], LinkKey]


class RoadLayer(NamedTuple):
    """The links of all scenarios together, and the place of each node."""

    links: MapLayer
    nodes: dict[str, shapely.Point]


@dataclass
class _LinkLines:
    """Each link's line and GMNS id, from the first scenario that has it. `crs` is that of the lines."""

    lines: dict[LinkKey, object] = field(default_factory=dict)
    ids: dict[LinkKey, str] = field(default_factory=dict)
    crs: object = None


def road_layer(inputs: ExplorerInputs) -> RoadLayer | None:
    """Return the roads, or None if no link has a line."""
    if not inputs.scope.road_periods:
        return None
    parallel = _parallel_keys(inputs.frame(BASE, f"links/{DAY}"))
    gathered = _gather_lines(inputs, parallel)
    keys = list(gathered.lines)
    lines, nodes = _with_missing_lines(keys, np.array(list(gathered.lines.values()), object))
    if not nodes:
        return None
    layer = MapLayer(
        ids=[_link_label(key) for key in keys],
        names=_link_names(inputs, keys, gathered.ids),
        shapes=gpd.GeoSeries(lines, crs=gathered.crs or inputs.scope.network_crs),
        periods=inputs.scope.road_periods,
    )
    places = {key: place for place, key in enumerate(keys)}
    for scenario, period in product(inputs.scenarios, layer.periods):
        links = inputs.frame(scenario, f"links/{period}")
        rows = [places[key] for key in _link_keys(links, parallel)]
        for measure, values in _link_columns(links, inputs.units):
            by_feature = np.full(len(keys), np.nan)
            by_feature[rows] = values
            layer.add(scenario, period, measure, by_feature)
    return RoadLayer(layer, nodes)


def _parallel_keys(base_links: pd.DataFrame) -> _ParallelKeys:
    parallel = {}
    for key, row in zip(keys_of(base_links), base_links["source_row"], strict=True):
        tail, head, _, earlier_links = key
        if earlier_links:
            parallel[tail, head, row] = key
    return parallel


def _link_keys(links: pd.DataFrame, parallel: _ParallelKeys) -> list[LinkKey]:
    """Return the links' keys. The later of two parallel links keeps the base's, even if the first is closed."""
    keys = keys_of(links)
    if not parallel:
        return keys
    rows = links["source_row"].tolist()
    as_in_base = [parallel.get((key[0], key[1], row), key) for key, row in zip(keys, rows, strict=True)]
    return as_in_base if len(set(as_in_base)) == len(keys) else keys


def _gather_lines(inputs: ExplorerInputs, parallel: _ParallelKeys) -> _LinkLines:
    gathered = _LinkLines()
    for scenario in inputs.scenarios:
        links = inputs.frame(scenario, f"links/{DAY}")
        keys = _link_keys(links, parallel)
        if gathered.lines.keys() >= set(keys):
            continue
        shapes = inputs.shapes(scenario, f"links/{DAY}")
        if shapes is not None:
            if gathered.crs and shapes.crs:
                shapes = shapes.to_crs(gathered.crs)
            gathered.crs = gathered.crs or shapes.crs
        lines = [None] * len(keys) if shapes is None else shapes.to_numpy()
        for key, line in zip(keys, lines, strict=True):
            gathered.lines.setdefault(key, line)
        if "link_id" in links:
            gathered.ids = dict(zip(keys, links["link_id"], strict=True)) | gathered.ids
    return gathered


def _with_missing_lines(keys: list[LinkKey], lines: Array) -> tuple[Array, dict[str, shapely.Point]]:
    """Return the lines, and the place of each node that ends one.

    A link with no line, as one that a scenario adds, runs straight between its nodes, if other links place them.
    """
    points, link_of_point = shapely.get_coordinates(lines, return_index=True)
    with_line, first_point, point_count = np.unique(link_of_point, return_index=True, return_counts=True)
    tails = [keys[link][0] for link in with_line.tolist()]
    heads = [keys[link][1] for link in with_line.tolist()]
    nodes = dict(zip(heads, shapely.points(points[first_point + point_count - 1]), strict=True))
    nodes |= dict(zip(tails, shapely.points(points[first_point]), strict=True))
    for link in np.setdiff1d(np.arange(len(keys)), with_line).tolist():
        ends = [nodes.get(node) for node in keys[link][:2]]
        lines[link] = None if None in ends else shapely.LineString(ends)
    return lines, nodes


def _link_label(key: LinkKey) -> str:
    tail, head, _, earlier_links = key
    return f"{tail}-{head} ({earlier_links + 1})" if earlier_links else f"{tail}-{head}"


def _link_names(inputs: ExplorerInputs, keys: list[LinkKey], link_ids: Mapping[LinkKey, str]) -> list[str]:
    """Return each link's street name and id, as far as it has them."""
    assert inputs.read_network is not None
    links, _ = inputs.read_network()
    by_row = row_names(links.table)
    streets = {key: by_row[row] for key, row in zip(links.keys, links.row.tolist(), strict=False)}
    ids = {key: f"id {link_id}" for key, link_id in link_ids.items() if link_id}
    return [comma_joined(streets.get(key), ids.get(key)) for key in keys]


def _link_columns(links: pd.DataFrame, units: Units) -> MapColumns:
    yield MapMeasure("volume", "Volume", "vehicles"), links["volume"]
    yield MapMeasure(_LOAD, "Volume over capacity", kind="load"), links[_LOAD]
    if "count" in links:
        yield from _count_columns(links)
    speed = 60 * links["length"] / links["time"].where(links["time"] > 0)
    yield MapMeasure("speed", "Speed", units.worded("miles an hour"), "level"), speed
    yield MapMeasure("time", "Time", "minutes", "level"), links["time"]
    if PENALTY.name in links:
        yield MapMeasure(PENALTY.name, PENALTY.label, PENALTY.unit, "signed"), links[PENALTY.name]
    yield MapMeasure("length", "Length", units.worded("miles"), "level"), links["length"]
    yield MapMeasure("toll", "Toll", units.worded("dollars"), "level"), links["toll"]
    for prefix, label in _LABELS_BY_PREFIX.items():
        columns = [column for column in links.columns if column.startswith(prefix) and column != _LOAD]
        if prefix == "volume_" and len(columns) == 1:
            continue  # the only class has the whole volume
        for column in columns:
            yield MapMeasure(f"of_{column}", f"{label} {column.removeprefix(prefix)}", "vehicles"), links[column]


def _count_columns(links: pd.DataFrame) -> MapColumns:
    # A two-way row's count is of both directions, and stands on the first.
    volume = links["volume"].groupby(links["source_row"]).transform("sum")
    is_counted = links["count"] > 0
    yield MapMeasure("error", "Volume less count", "vehicles", "signed"), volume - links["count"]
    yield MapMeasure("count", "Count", "vehicles", "level"), links["count"]
    yield MapMeasure("counted", "Volume in the counted directions", "vehicles", "level"), volume.where(is_counted)
    yield MapMeasure("geh", "GEH", kind="level"), links["geh"]
    yield MapMeasure("held_out", "Held out from fitting", kind="fact"), links["held_out"].where(is_counted)
