"""The link table in any format, with a scenario's changes, as a network."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import InputError, Problems, listing, located
from fourstep.io.geometry import GEOMETRY_SUFFIXES, read_shapes
from fourstep.io.gmns import Gmns, is_gmns
from fourstep.io.tables import read_table
from fourstep.io.tntp import is_tntp, read_tntp_links
from fourstep.networks.road.delay import Delay
from fourstep.networks.road.network import Network
from fourstep.notes import Note, Severity
from fourstep.stages.skims.settings import LinkChange, LinkShapes
from fourstep.stages.skims.settings import Network as NetworkSettings
from fourstep.table import Table, match
from fourstep.table.cells import id_key, id_keys
from fourstep.table.edits import with_row, with_values

if TYPE_CHECKING:
    import geopandas as gpd

_DEFAULTS = {"alpha": 0.15, "beta": 4.0, "toll": 0.0, "conical": 0.0, "two_way": 0.0, "length": np.nan}
_PRICED = "(priced)"


class Links:
    """The directed links. Those that run against a two-way row come after all the others, and `row` says whose."""

    def __init__(self, settings: NetworkSettings, changes: Mapping[int, LinkChange], notes: list[Note]) -> None:
        self.settings, self.notes, self.about, self.gmns = settings, notes, dict[str, float](), None
        path = Path(settings.file)
        if is_tntp(path):
            table, self.about = read_tntp_links(path)
        elif is_gmns(table := read_table(path, settings.sheet)) and settings.from_node == "from_node":
            self.gmns = Gmns(table, path, notes)
            table = self.gmns.links()
        table = table.with_columns({_PRICED: np.zeros(len(table))})
        for number, change in changes.items():
            with located(f"links, change {number}"):
                table = _changed(table, change)
        self.table = table if settings.keep is None else table.take(table.holds(settings.keep))
        if not len(self.table):
            raise InputError(f"{table.source}: no link is left. Check `keep`.")
        problems, ends = Problems(), []
        for source in (settings.from_node, settings.to_node):
            with problems.catch():
                ends.append(self.table.ids(source))
        problems.raise_any()
        self.row = np.arange(len(self.table))
        back = np.flatnonzero(self.table.holds(self._source("two_way")))
        self.from_node, self.to_node = (
            np.concatenate([ends[0], ends[1][back]]),
            np.concatenate([ends[1], ends[0][back]]),
        )
        self.row = np.concatenate([self.row, back])
        mapped = {key: self.table.evaluate(self._source(key)) for key in ("time", "length", "toll")}
        self.named = self.table.with_columns(mapped)

    def _source(self, key: str) -> str:
        given: str | None = getattr(self.settings, key)
        return given or (
            key if self.table.find(key) or key not in _DEFAULTS else repr(_DEFAULTS[key]).replace("nan", "None")
        )

    def refuse(self, bad: BoolArray, cause: str) -> None:
        if bad.any():
            names = listing(f"{a} to {b}" for a, b in zip(self.from_node[bad], self.to_node[bad], strict=True))
            rows = self.table.describe(np.unique(self.row[bad]))
            raise InputError(f"{self.table.source}: {cause}, on the link from {names} ({rows})")

    def values(self, source: str, what: str = "", least: float = 0, raw: bool = False) -> FloatArray:
        """Evaluate an expression of the links, which also have `time`, `length` and `toll`."""
        values = (self.table if raw else self.named).evaluate(source)[self.row]
        self.refuse(~np.isfinite(values), f'{what} "{source}" is blank or not finite'.strip())
        self.refuse(values < least, f'{what} "{source}" is negative'.strip())
        return values

    def mapped(self, key: str) -> FloatArray:
        """Return a setting such as `time` or `capacity` for each directed link."""
        if key == "length" and self._source(key) == "None":
            return np.zeros(len(self.row))
        return self.values(self._source(key), f"the {key.replace('_', ' ')}", raw=True)

    def holds(self, source: str | None) -> BoolArray:
        """Return whether a condition holds on each directed link. None holds on no link."""
        return np.zeros(len(self.row), bool) if source is None else self.named.holds(source)[self.row]

    @property
    def priced(self) -> BoolArray:
        """Whether each directed link charges its marginal cost."""
        return np.asarray(self.table.numbers(_PRICED)[self.row] > 0)

    @cached_property
    def hourly(self) -> Delay:
        """The links' delay functions, at their hourly capacity."""
        problems, columns = Problems(), []
        for key in ("free_time" if self.settings.free_time else "time", "capacity", "alpha", "beta", "conical"):
            with problems.catch():
                columns.append(self.mapped(key))
        problems.raise_any()
        delay = Delay(columns[0], columns[1], columns[2], columns[3], columns[4] > 0)
        self.refuse(delay.capacity == 0, "the capacity is 0")
        self.refuse(delay.conical & (delay.alpha <= 1), "a conical function needs an alpha above 1")
        return delay

    def delay(self, hours: float) -> Delay:
        """Return the delay functions at so many hours of capacity."""
        return replace(self.hourly, capacity=self.hourly.capacity * hours)

    def network(self, zones: Array, named: Array | None = None) -> Network:
        """A zone's node is in `named`, or else has the zone's id. One that is on no link is cut off."""
        listed = self.gmns.centroids() if self.gmns else {}
        centroids = [id_key(listed.get(id_key(z), z)) for z in zones] if named is None else list(map(id_key, named))
        if len(set(centroids)) < len(centroids):
            twice = next(node for node, times in Counter(centroids).items() if times > 1)
            raise InputError(f"{self.table.source}: two zones have the same centroid, node {twice}")
        ends = id_keys(np.concatenate([self.from_node, self.to_node]))
        if set(centroids).isdisjoint(ends):
            raise InputError(
                f"{self.table.source}: no link touches a zone's centroid, such as node {listing(centroids, 3)}. "
                "Name the zone column that holds the node with `network.centroid`."
            )
        nodes, node = np.unique([*ends, *centroids], return_inverse=True)
        tail, head, centroid = np.split(node, [len(self.row), 2 * len(self.row)])
        blocked = np.full(len(centroids), not self.settings.through_zones)
        if self.settings.through_zones is None and self.about:
            blocked = np.array([not c.isdigit() or int(c) < self.about.get("FIRST THRU NODE", 1) for c in centroids])
        return Network(nodes, tail, head, centroid, blocked, self._bans(nodes, tail, head))

    def _bans(self, nodes: Array, tail: IntArray, head: IntArray) -> IntArray:
        if (settings := self.settings.turn_bans) is None:
            return np.zeros((0, 3), int)
        table = read_table(settings.file, settings.sheet)
        bans = np.stack([table.positions(c, nodes) for c in (settings.from_node, settings.via_node, settings.to_node)])
        real = np.asarray(
            np.all([*(bans >= 0), *np.isin(bans[:2] * len(nodes) + bans[1:], tail * len(nodes) + head)], 0)
        )
        table.refuse(~real & ~real.any(), "no banned turn is between two links of the network")
        if not real.all():
            text = f"left out bans that are not between two links ({table.describe(~real)})."
            self.notes.append(Note(table.source, text, Severity.INFO))
        return np.asarray(bans.T[real])

    def shapes(self) -> "gpd.GeoSeries | None":
        """Return each link's line, if the network has any."""
        given = self.settings.geometry
        if given is None and Path(self.settings.file).suffix.lower() in {*GEOMETRY_SUFFIXES, ".geoparquet"} - {".dbf"}:
            links = self.settings
            given = LinkShapes(file=links.file, sheet=links.sheet, from_node=links.from_node, to_node=links.to_node)
        ends = self.gmns.ends(self.table) if self.gmns and given is None else None
        if given is None and ends is None:
            return None
        import geopandas as gpd
        import shapely

        if given is None:
            assert self.gmns is not None and ends is not None
            lines, known = np.full(len(ends), None), np.isfinite(ends).all(axis=(1, 2))
            lines[known] = shapely.linestrings(ends[known])
            return gpd.GeoSeries([*lines, *shapely.reverse(lines[self.row[len(lines) :]])], crs=self.gmns.crs)
        table, drawn = read_shapes(given.file, given.sheet, given.crs)
        keys = _keys(table.ids(given.from_node), table.ids(given.to_node))
        forward, backward = (
            match(_keys(*pair), keys) for pair in ((self.from_node, self.to_node), (self.to_node, self.from_node))
        )
        lines = np.array([*drawn, None])
        return gpd.GeoSeries(np.where(forward >= 0, lines[forward], shapely.reverse(lines[backward])), crs=drawn.crs)


def _keys(first: Array, second: Array) -> list[str]:
    return [f"{a} to {b}" for a, b in zip(id_keys(first), id_keys(second), strict=True)]


def _changed(table: Table, change: LinkChange) -> Table:
    if change.where is None:
        return with_row(table, {_PRICED: "0", **(change.add or {})}, "added")
    chosen = table.holds(change.where)
    if not chosen.any():
        raise InputError(f'"{change.where}" holds for no link of {table.source}')
    values = {column: table.evaluate(formula.expr) for column, formula in change.set.items()}
    table = with_values(table, values | ({_PRICED: np.ones(len(table))} if change.price else {}), chosen)
    return table.take(~chosen) if change.close else table
