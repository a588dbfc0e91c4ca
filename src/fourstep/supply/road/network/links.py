"""The link table in any format, with a scenario's changes, as a network."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, Numbers
from fourstep.errors import InputError, Problems, listing, located
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.sources.geometry import GEOMETRY_SUFFIXES, read_shapes
from fourstep.sources.gmns.network import Gmns, is_gmns
from fourstep.sources.tables import read_source
from fourstep.sources.tntp import is_tntp, read_tntp_links
from fourstep.supply.road.delay_function import Delay
from fourstep.supply.road.network.directions import are_twinned, stated_directions, turned, twins_in
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.joins import Join, joined, read_joins, rejoined
from fourstep.supply.road.network.settings import LinkChange, LinkShapes, NetworkSettings
from fourstep.supply.road.network.turns import read_turns
from fourstep.table import Table, match
from fourstep.table.cells import id_keys
from fourstep.table.edits import with_row, with_values
from fourstep.table.warnings import without_duplicates
from fourstep.units import Units

if TYPE_CHECKING:
    import geopandas as gpd

_DEFAULTS = {"alpha": 0.15, "beta": 4.0, "toll": 0.0, "conical": 0.0, "two_way": 0.0, "length": np.nan}
_PRICED = "(priced)"
ADDED = "added"  # in place of the row number of a link that a change adds
LinkKey = tuple[str, str, str, int]


def _link_keys(tails: Array, heads: Array, vias: Array) -> list[LinkKey]:
    """Return each one's nodes, with how many earlier ones have the same. Only a turn has a node in `vias`."""
    tail, head, via = (ends.astype(str).tolist() for ends in (tails, heads, vias))
    keys: list[LinkKey] = list(zip(tail, head, via, repeat(0)))
    seen = Counter[LinkKey]()
    for place, key in enumerate(keys) if len(set(keys)) < len(keys) else ():
        keys[place] = (*key[:3], seen[key])
        seen[key] += 1
    return keys


def keys_of(table: pd.DataFrame) -> list[LinkKey]:
    """Return the keys of a result's links and turns."""
    vias = table["via_node"].fillna("").to_numpy() if "via_node" in table else np.full(len(table), "")
    return _link_keys(table["from_node"].to_numpy(), table["to_node"].to_numpy(), vias)


class Links:
    """The directed links. Those that run against a two-way row come after all the others, and `row` says whose.

    A penalised turn is routed as one more link, which has a time and nothing else. So the arrays of values end with
    the `turns`, while `row`, `from_node` and `to_node` have only the true links.

    A `given` table takes the place of the settings' file.
    """

    def __init__(
        self,
        settings: NetworkSettings,
        changes: Mapping[int, LinkChange],
        notes: list[Note],
        period: str = "",
        units: Units | None = None,
        given: Table | None = None,
    ) -> None:
        self.settings, self.notes, self.units, self.about = settings, notes, units or Units(), dict[str, float]()
        self.gmns: Gmns | None = None
        table = self._read(given)
        joins, self._factors = read_joins(settings, notes), dict[str, FloatArray]()
        table = joined(table, joins).with_columns({_PRICED: np.zeros(len(table))})
        for key, some in (("network.changes", dict(enumerate(settings.changes, 1))), ("links", changes)):
            for number, change in some.items():
                with located(f"{key}, change {number}"):
                    table = (
                        _changed(table, change, joins, self.gmns) if period in (change.periods or [period]) else table
                    )
        self.table, (forward, backward) = self._kept(table)
        if not len(self.table):
            raise InputError(f"{table.source}: no link is left. Check `keep`.")
        problems, ends = Problems(), []
        for join in joins:
            with problems.catch():
                join.require_rows(self.table)
        for source in (settings.from_node, settings.to_node):
            with problems.catch():
                ends.append(self.table.ids(source))
        problems.raise_any()
        is_reversed, back = ~forward, np.flatnonzero(forward & backward)
        for join in joins:
            notes += join.doubts(self.table, backward, (settings.from_node, settings.to_node))
        self.row = np.append(np.arange(len(self.table)), back)
        is_back = np.append(is_reversed, ~is_reversed[back])
        self.from_node, self.to_node = (np.where(is_back, b[self.row], a[self.row]) for a, b in (ends, ends[::-1]))
        self.named = self._named = self._with_mapped(self.table)
        # Where a directed link's values are: in its row, unless the two directions have their own columns.
        self._directed, self._at = self.table, self.row
        if twins_in(self.table):
            self._directed, self._at = turned(self.table.take(self.row), is_back), np.arange(len(self.row))
            self._named = self._with_mapped(self._directed)
        ids = (
            self.table.labels("link_id")[self.row]
            if (settings.turn_penalties or settings.turn_bans) and self.table.find("link_id")
            else None
        )
        self.turns = read_turns(settings, self.from_node, self.to_node, ids, period, notes)

    def _read(self, given: Table | None) -> Table:
        settings, notes = self.settings, self.notes
        if given is not None:
            table = given
        elif is_tntp(settings.file):
            table, self.about = read_tntp_links(settings.file, notes)
        else:
            table = read_source(settings, notes)
        table = without_duplicates(table, settings.duplicates or "keep", "network", notes)
        table.has_unnamed = True
        if is_gmns(table) and settings.from_node == "from_node":
            stated = [settings.time, settings.length, settings.two_way and "two_way"]
            stated += [settings.turn_penalties.file] if settings.turn_penalties else []
            self.gmns = Gmns(table, settings, [str(each) for each in stated if each], self.units, notes)
            self.gmns.note_expressions(settings.time, settings.capacity)
            return self.gmns.links(settings.uses)
        if is_gmns(table):
            text = (
                "it has the columns of GMNS, but since `from_node` is named, it is read as a plain table: `lanes`, "
                "`directed`, `allowed_uses` and the files beside it are not used. Leave out `from_node` to use them."
            )
            notes.append(Note(table.source, text))
        if settings.uses:
            raise InputError(f"{table.source}: `network.uses` is for GMNS. Choose this table's links with `keep`.")
        return table

    def _kept(self, table: Table) -> tuple[Table, tuple[BoolArray, BoolArray]]:
        """Return the rows that `keep` leaves, and whether each runs from its first node, and from its second."""
        kept = [table.holds(self.settings.keep or "1")] * 2
        if self.settings.keep and are_twinned(table, table.expression(self.settings.keep).names):
            kept[1] = turned(table, np.ones(len(table), bool)).holds(self.settings.keep)
        self.table = table.take(rows := kept[0] | kept[1])
        forward, backward = (runs & each[rows] for runs, each in zip(self._directions(), kept, strict=True))
        used = forward | backward
        return self.table.take(used), (forward[used], backward[used])

    def _directions(self) -> tuple[BoolArray, BoolArray]:
        table, is_two_way = self.table, self.table.holds(self.source_of("two_way"))
        is_reversed, stated = np.zeros(len(table), bool), stated_directions(table)
        keys = ["time", "free_time", "capacity", "length", "toll", "alpha", "beta"]
        if stated and are_twinned(table, names_in(table.expression(self.source_of(key)) for key in keys)):
            table.refuse(np.isnan(stated[1]), f'"{stated[0]}" is blank', "Give it 1, -1, or 0 for both ways.")
            is_two_way = is_two_way if self.settings.two_way else stated[1] == 0
            is_reversed = (stated[1] == -1) & ~is_two_way
            text = f'the way from B to A takes the BA columns, and where "{stated[0]}" is -1 a link runs only that way.'
            self.notes.append(Note(table.source, text, Severity.INFO))
        elif stated and (stated[1] == -1).any():
            text = f'"{stated[0]}" is -1 ({table.describe(stated[1] == -1)}), but a link starts at its `from_node`.'
            self.notes.append(Note(table.source, f"{text} It counts only where `time` or `capacity` is an AB one."))
        return ~is_reversed, is_reversed | is_two_way

    def _with_mapped(self, table: Table) -> Table:
        return table.with_columns({key: table.evaluate(self.source_of(key)) for key in ("time", "length", "toll")})

    def of_rows(self, source: str) -> FloatArray:
        """Return an amount for each row, such as its count. One with AB and BA columns needs both, and is their sum."""
        if not are_twinned(self.table, self.named.expression(source).names):
            return self.named.evaluate(source)
        values = self._named.evaluate(source)
        return np.bincount(self.row, np.where(values == 0, np.nan, values))

    def __len__(self) -> int:
        return len(self.row) + len(self.turns.minutes)

    def scaled(self, time: FloatArray, capacity: FloatArray) -> Self:
        """Return the same links with factors on their free times and capacities. Delay keeps its minutes."""
        other = copy(self)
        other._factors = {"free_time": time, "capacity": capacity}
        vars(other).pop("hourly", None)
        return other

    @cached_property
    def keys(self) -> list[LinkKey]:
        """What tells each link and turn from the others, in any period or scenario."""
        into, out = self.turns.penalised.T
        ends = np.append(self.from_node, self.from_node[into]), np.append(self.to_node, self.to_node[out])
        return _link_keys(*ends, np.append(np.full(len(self.row), ""), self.to_node[into]))

    def _with_turns(self, values: Array, on_turns: Numbers = 0) -> Array:
        return np.append(values, np.broadcast_to(np.asarray(on_turns, values.dtype), len(self.turns.minutes)))

    def source_of(self, key: str) -> str:
        """Return the column or expression that a setting such as `time` stands for."""
        given: str | None = getattr(self.settings, key)
        return given or (
            key if self.table.find(key) or key not in _DEFAULTS else repr(_DEFAULTS[key]).replace("nan", "None")
        )

    def refuse(self, bad: BoolArray, cause: str) -> None:
        if (bad := bad[: len(self.row)]).any():
            names = listing(f"{a} to {b}" for a, b in zip(self.from_node[bad], self.to_node[bad], strict=True))
            rows = self.table.describe(np.unique(self.row[bad]))
            raise InputError(f"{self.table.source}: {cause}, on the link from {names} ({rows})")

    def _checked(self, table: Table, source: str, what: str, least: float) -> FloatArray:
        values = table.evaluate(source)[self._at]
        self.refuse(~np.isfinite(values), f'{what} "{source}" is blank or not finite'.strip())
        self.refuse(values < least, f'{what} "{source}" is negative'.strip())
        return values

    def values(self, source: str, what: str = "", least: float = 0) -> FloatArray:
        """Evaluate an expression of the links, which also have `time`, `length` and `toll`."""
        return self._with_turns(self._checked(self._named, source, what, least), self._on_turns(source))

    def _on_turns(self, source: str) -> Numbers:
        """A turn counts what its minutes would add on the link that leads into it."""
        minutes = self.turns.minutes
        if not len(minutes) or source.casefold() == self.source_of("time").casefold():
            return minutes
        into = self._named.take(self._at[self.turns.penalised[:, 0]])
        return np.maximum(
            into.with_columns({"time": into.numbers("time") + minutes}).evaluate(source) - into.evaluate(source), 0
        )

    def values_at(self, source: str, state: Mapping[str, FloatArray]) -> FloatArray:
        """Evaluate an expression with each directed link's `time`, `length` and `toll` as they are in some `state`."""
        if {label.casefold() for label in self.named.expression(source).names}.isdisjoint(["time", "toll"]):
            return self.values(source, least=-np.inf)
        state = {key: values[: len(self.row)] for key, values in state.items()}
        values = self._named.take(self._at).with_columns(state).evaluate(source)
        self.refuse(~np.isfinite(values), f'"{source}" is blank or not finite')
        return self._with_turns(values, self._on_turns(source))

    def mapped(self, key: str) -> FloatArray:
        """Return a setting such as `time` or `capacity` for each directed link."""
        if key == "length" and self.source_of(key) == "None":
            return np.zeros(len(self))
        values = self._checked(self._directed, self.source_of(key), f"the {key.replace('_', ' ')}", 0)
        if key == "time" and self._factors:
            free = self._checked(self._directed, self.settings.free_time or self.source_of(key), "the free time", 0)
            values = np.maximum(values + free * (self._factors["free_time"] - 1), 0)
        on_turns = self.turns.minutes if key.endswith("time") else np.inf if key == "capacity" else 0
        return self._with_turns(values * self._factors.get(key, 1), on_turns)

    def holds(self, source: str | None) -> BoolArray:
        """Return whether a condition holds on each directed link. None holds on no link."""
        return np.zeros(len(self), bool) if source is None else self._with_turns(self._named.holds(source)[self._at])

    @property
    def priced(self) -> BoolArray:
        """Whether each directed link charges its marginal cost."""
        return self._with_turns(self.table.numbers(_PRICED)[self.row] > 0)

    @cached_property
    def hourly(self) -> Delay:
        """The links' delay functions, at their hourly capacity."""
        problems, columns = Problems(), []
        for key in ("free_time" if self.settings.free_time else "time", "capacity", "alpha", "beta", "conical"):
            with problems.catch():
                columns.append(self.mapped(key))
        problems.raise_any()
        weight = self._with_turns(1 / self._factors["free_time"], 1) if self._factors else 1.0
        delay = Delay(columns[0], columns[1], columns[2], columns[3], columns[4] > 0, weight)
        self.refuse(delay.capacity == 0, "the capacity is 0")
        self.refuse(delay.conical & (delay.alpha <= 1), "a conical function needs an alpha above 1")
        return delay

    def delay(self, hours: float) -> Delay:
        """Return the delay functions at so many hours of capacity."""
        return replace(self.hourly, capacity=self.hourly.capacity * hours)

    def network(self, zones: Array, named: Array | None = None, stations: Iterable[object] = ()) -> RoadNetwork:
        """A zone's node is in `named`, or else has the zone's id. One that is on no link is cut off.

        The nodes of any external `stations` follow as more zones.
        """
        listed, centroids = self.gmns.nodes if self.gmns else None, id_keys(zones if named is None else named)
        centroids = listed.centroids(centroids) if listed and named is None else centroids
        centroids += id_keys(stations)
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
        is_closed = np.isin(nodes, list(listed.marked if listed and not self.settings.through_zones else ()))
        if self.settings.through_zones is None and self.about:
            is_closed = np.array([not n.isdigit() or int(n) < self.about.get("FIRST THRU NODE", 1) for n in nodes])
            blocked = is_closed[centroid]
        is_closed[centroid] = False  # what is left are the centroids of zones that have no trips
        into, out = self.turns.banned.T
        idle = [(a, n, b) for n in np.flatnonzero(is_closed) for a in tail[head == n] for b in head[tail == n]]
        bans = np.vstack([np.column_stack([tail[into], head[into], head[out]]), np.array(idle, int).reshape(-1, 3)])
        return RoadNetwork(nodes, tail, head, centroid, blocked, bans, self.turns.penalised)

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


def _changed(table: Table, change: LinkChange, joins: Iterable[Join], gmns: Gmns | None) -> Table:
    if change.where is None:
        usual = {key: str(_DEFAULTS[key]) for key in ("alpha", "beta", "toll", "two_way")} if gmns else {}
        table = with_row(table, {_PRICED: "0", **usual, **(change.add or {})}, ADDED)
        return rejoined(table, joins, np.arange(len(table)) == len(table) - 1, change.add or (), True)
    chosen = table.holds(change.where)
    if not chosen.any():
        raise InputError(f'"{change.where}" holds for no link of {table.source}')
    values = {column: table.evaluate(formula.expr) for column, formula in change.set.items()}
    edited = with_values(table, values | ({_PRICED: np.ones(len(table))} if change.price else {}), chosen)
    table = gmns.following(table, edited, values) if gmns else edited
    return table.take(~chosen) if change.close else rejoined(table, joins, chosen, values, False)
