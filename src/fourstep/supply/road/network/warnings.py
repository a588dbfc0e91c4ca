"""Warnings about a road network: roads that are listed twice, and times or lengths in some other unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.sources.lengths import fitting_unit, metres_a_unit, straight_metres
from fourstep.supply.road.network.changes import ADDED
from fourstep.supply.road.network.links import Links
from fourstep.table.warnings import code_notes, repeats

# In miles an hour.
_USUAL_SPEEDS = (4, 85)  # the range in which a network's median should lie
_FASTEST = 150
_SLOWEST = 0.5

_IF_REAL = "`duplicates: keep` in `network` if they are different roads"
_IF_COPIES = f"Set `duplicates: drop` in `network` to leave out exact copies, or {_IF_REAL}."


def link_warnings(links: Links) -> Iterator[Note]:
    """Yield the warnings that need only the table of links."""
    if links.settings.duplicates != "keep":
        yield from _duplicate_warnings(links)
    values = {key: links.setting(key)[: len(links.row)] for key in ("time", "length", "toll")}
    for key, on_links in values.items():
        remedy = f"Correct it in `network.{key}`, or leave the links out with `network.keep`."
        yield from code_notes(links.table, links.source_of(key), on_links[: len(links.table)], remedy)
    time = values["time"]
    if np.mean(time == 0) > 0.5:
        cause = f"the time is 0 on {'most links' if time.any() else 'every link'}"
        yield _warning(links, cause, time == 0, f"Check {_setting(links, 'time')}.")
    yield from _speed_warnings(links, time, miles=values["length"] / links.units.mile)


def _warning(links: Links, cause: str, is_meant: BoolArray, remedy: str) -> Note:
    """Return a warning that names the rows of some links."""
    return Note(links.table.source, f"{cause} ({links.table.describe(np.unique(links.row[is_meant]))}). {remedy}")


def _setting(links: Links, key: str) -> str:
    return f'`network.{key}`, "{links.source_of(key)}"'


def _speed_warnings(links: Links, time: FloatArray, miles: FloatArray) -> Iterator[Note]:
    has_speed = (time > 0) & (miles > 0)
    if not has_speed.any():
        return
    units = links.units
    speed = np.divide(60 * miles, time, out=np.full(len(time), np.nan), where=has_speed)
    remedy = (
        f"Check {_setting(links, 'time')}, which is in minutes, "
        f"and {_setting(links, 'length')}, which is in {units.worded('miles')}."
    )

    def in_words(miles_an_hour: float) -> str:
        return units.worded(f"{miles_an_hour * units.mile:,.4g} miles an hour")

    median = float(np.nanmedian(speed))
    if not _USUAL_SPEEDS[0] <= median <= _USUAL_SPEEDS[1]:
        yield _warning(links, f"the usual speed is {in_words(median)}", has_speed, f"{remedy} See `units.length`.")
        return
    is_too_fast = (speed > _FASTEST) & (miles > 0.3)
    if is_too_fast.any():
        yield _warning(links, f"some links have a speed of over {in_words(_FASTEST)}", is_too_fast, remedy)
    is_too_slow = (speed < _SLOWEST) & (time > 10)
    if is_too_slow.any():
        yield _warning(links, f"some links have a speed of under {in_words(_SLOWEST)}", is_too_slow, remedy)


def _duplicate_warnings(links: Links) -> Iterator[Note]:
    """Yield warnings of roads that are there twice. A road that a scenario adds beside another is meant to be."""
    table = links.table
    rows = len(table)
    node_numbers, _ = pd.factorize(np.append(links.from_node, links.to_node))
    tail, head = np.split(node_numbers, 2)
    node_pair = tail * (2 * len(tail)) + head  # one number for each link's two nodes, in order
    is_original = (table.rows.astype(str) != ADDED)[links.row]

    # Rows with the same id. A road's two directions may share one.
    id_column = table.find("link_id") or table.find("id")
    has_repeated_id = np.zeros(rows, bool)
    if id_column is not None:
        ids = table.labels(id_column)
        roads = table.with_columns({"(one end)": np.minimum(tail, head)[:rows], "(way)": node_pair[:rows]})
        repeats_way = repeats(roads, [id_column, "(way)"])[0]
        repeats_id = repeats(roads, [id_column])[0]
        repeats_road = repeats(roads, [id_column, "(one end)"])[0]
        is_repeat = (repeats_way | (repeats_id & ~repeats_road)) & is_original[:rows] & (ids != "")
        has_repeated_id = np.isin(ids, ids[is_repeat])
        if has_repeated_id.any():
            repeated = listing(np.unique(ids[is_repeat]))
            cause = f'"{id_column}" {repeated} is listed more than once, and each row is a road'
            yield _warning(links, cause, has_repeated_id[links.row], _IF_COPIES)

    # Rows that differ in nothing but their id.
    is_parallel = pd.Index(node_pair[:rows]).duplicated(keep=False)
    is_suspect = is_parallel & is_original[:rows] & ~has_repeated_id
    if is_suspect.any():
        is_copy = np.any(repeats(table.take(is_suspect), table.columns.keys() - {id_column}), axis=0)
        copies = np.flatnonzero(is_suspect)[is_copy]
        if len(copies):
            cause = "some links are listed twice, which doubles their capacity"
            yield _warning(links, cause, np.isin(links.row, copies), _IF_COPIES)

    # Two-way rows whose way back has a row of its own.
    is_way_back = np.arange(len(tail)) >= rows
    implied = node_pair[is_way_back & is_original & (tail != head)]
    doubled = np.intersect1d(implied, node_pair[~is_way_back & is_original])
    if len(doubled):
        is_by_gmns = links.gmns and not links.settings.two_way
        reason = "`directed` is 0" if is_by_gmns else f'"{links.source_of("two_way")}" holds'
        cause = f"{reason}, so these rows run both ways, but the way back has its own row too. That doubles the road"
        remedy = f"Set `network.two_way: 0` if a row is one way, or {_IF_REAL}."
        yield _warning(links, cause, np.isin(node_pair, doubled), remedy)


def length_warnings(links: Links) -> Iterator[Note]:
    """Yield a warning if the stated lengths disagree with the links' geometry. The GMNS reader checks its own."""
    shapes = links.shapes()
    if shapes is None or shapes.crs is None or (links.gmns and not links.settings.geometry):
        return
    import shapely

    points, link_of_point = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    drawn_links, first_point, point_count = np.unique(link_of_point, return_index=True, return_counts=True)
    ends = np.stack([points[first_point], points[first_point + point_count - 1]], axis=1)
    straight: FloatArray = np.zeros(len(links.row))
    straight[drawn_links] = straight_metres(ends, shapes.crs)

    units = links.units
    length = links.setting("length")[: len(links.row)]
    metres = metres_a_unit(length, straight)
    if np.isnan(metres):
        return
    remedy = f"Check {_setting(links, 'length')}, and `units.length`, which is {units.length}."
    best_unit = fitting_unit(metres)
    is_too_short = straight > 2 * length * units.metres + 1000
    if best_unit != units.length:
        cause = f"the lengths are {units.metres / metres:,.3g} times the straight lines between the links' ends"
        if best_unit:
            cause += f", and would fit {best_unit}"
        yield _warning(links, cause, straight > 0, remedy)
    elif is_too_short.any():
        cause = "some links are under half as long as the straight line between their ends"
        yield _warning(links, cause, is_too_short, remedy)
