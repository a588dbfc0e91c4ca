"""What is doubtful in a road network: roads that are there twice, and times or lengths in some other unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.sources.lengths import fitting_unit, metres_a_unit, straight_metres
from fourstep.supply.road.network.links import ADDED, Links
from fourstep.table.warnings import code_notes, repeats

_USUAL_SPEEDS, _FASTEST, _SLOWEST = (4, 85), 150, 0.5  # miles an hour
_IF_REAL = "`duplicates: keep` in `network` if they are different roads"


def link_doubts(links: Links) -> Iterator[Note]:
    """Yield the notes that the table alone gives cause for."""
    if links.settings.duplicates != "keep":
        yield from _twice(links)
    size, units = len(links.row), links.units
    values = {key: links.mapped(key)[:size] for key in ("time", "length", "toll")}
    for key, cells in values.items():
        remedy = f"Correct it in `network.{key}`, or leave the links out with `network.keep`."
        yield from code_notes(links.table, links.source_of(key), cells[: len(links.table)], remedy)
    time, length = values["time"], values["length"] / units.mile
    named = {key: f'`network.{key}`, "{links.source_of(key)}"' for key in values}
    if np.mean(time == 0) > 0.5:
        yield _note(
            links,
            f"the time is 0 on {'most links' if time.any() else 'every link'}",
            time == 0,
            f"Check {named['time']}.",
        )
    if not (timed := (time > 0) & (length > 0)).any():
        return
    speed = np.divide(60 * length, time, out=np.full(size, np.nan), where=timed)
    remedy = f"Check {named['time']}, which is in minutes, and {named['length']}, which is in {units.worded('miles')}."

    def an_hour(miles: float) -> str:
        return units.worded(f"{miles * units.mile:,.4g} miles an hour")

    if not _USUAL_SPEEDS[0] <= (middle := float(np.nanmedian(speed))) <= _USUAL_SPEEDS[1]:
        yield _note(links, f"the usual speed is {an_hour(middle)}", timed, f"{remedy} See `units.length`.")
        return
    for odd, limit in (
        ((speed > _FASTEST) & (length > 0.3), f"over {an_hour(_FASTEST)}"),
        ((speed < _SLOWEST) & (time > 10), f"under {an_hour(_SLOWEST)}"),
    ):
        if odd.any():
            yield _note(links, f"some links have a speed of {limit}", odd, remedy)


def _note(links: Links, cause: str, which: BoolArray, remedy: str) -> Note:
    return Note(links.table.source, f"{cause} ({links.table.describe(np.unique(links.row[which]))}). {remedy}")


def _twice(links: Links) -> Iterator[Note]:
    """A road that a scenario adds beside another is meant."""
    table, (tail, head) = links.table, np.split(pd.factorize(np.append(links.from_node, links.to_node))[0], 2)
    is_given, is_copy = (table.rows.astype(str) != ADDED)[links.row], np.arange(len(tail)) >= len(table)
    ends, key = tail * (2 * len(tail)) + head, table.find("link_id") or table.find("id")
    remedy = f"Set `duplicates: drop` in `network` to leave out exact copies, or {_IF_REAL}."
    named = np.zeros(len(table), bool)
    if key is not None:  # a road's two directions may share an id
        roads = table.with_columns({"(one end)": np.minimum(tail, head)[: len(table)], "(way)": ends[: len(table)]})
        same_way, same_id, same_road = (repeats(roads, [key, *more])[0] for more in (["(way)"], [], ["(one end)"]))
        again = (same_way | (same_id & ~same_road)) & is_given[: len(table)] & ((ids := table.labels(key)) != "")
        if (named := np.isin(ids, ids[again])).any():
            cause = f'"{key}" {listing(np.unique(ids[again]))} is listed more than once, and each row is a road'
            yield _note(links, cause, named[links.row], remedy)
    shared = np.isin(ends[: len(table)], ends[: len(table)][pd.Index(ends[: len(table)]).duplicated()])
    if (suspects := shared & is_given[: len(table)] & ~named).any():
        rows = np.flatnonzero(suspects)[np.any(repeats(table.take(suspects), table.columns.keys() - {key}), axis=0)]
        if len(rows):
            yield _note(
                links, "some links are listed twice, which doubles their capacity", np.isin(links.row, rows), remedy
            )
    doubled = np.intersect1d(ends[is_copy & is_given & (tail != head)], ends[~is_copy & is_given])
    if len(doubled):
        said = (
            "`directed` is 0" if links.gmns and not links.settings.two_way else f'"{links.source_of("two_way")}" holds'
        )
        cause = f"{said}, so these rows run both ways, but the way back has its own row too. That doubles the road"
        yield _note(
            links, cause, np.isin(ends, doubled), f"Set `network.two_way: 0` if a row is one way, or {_IF_REAL}."
        )


def length_doubts(links: Links) -> Iterator[Note]:
    """Yield a note if the lengths do not fit the links' lines. The reader of GMNS has made its own comparison."""
    shapes = links.shapes()
    if shapes is None or shapes.crs is None or (links.gmns and not links.settings.geometry):
        return
    import shapely

    points, line = shapely.get_coordinates(shapes.to_numpy(), return_index=True)
    drawn, first, count = np.unique(line, return_index=True, return_counts=True)
    straight: FloatArray = np.zeros(len(links.row))
    straight[drawn] = straight_metres(np.stack([points[first], points[first + count - 1]], axis=1), shapes.crs)
    length, units = links.mapped("length")[: len(links.row)], links.units
    if np.isnan(metres := metres_a_unit(length, straight)):
        return
    remedy = f'Check `network.length`, "{links.source_of("length")}", and `units.length`, which is {units.length}.'
    if (best := fitting_unit(metres)) != units.length:
        cause = f"the lengths are {units.metres / metres:,.3g} times the straight lines between the links' ends"
        yield _note(links, cause + f", and would fit {best}" * bool(best), straight > 0, remedy)
    elif (short := straight > 2 * length * units.metres + 1000).any():
        yield _note(links, "some links are under half as long as the straight line between their ends", short, remedy)
