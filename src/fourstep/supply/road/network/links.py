"""The directed links of a road network, and their values: time, length, toll, capacity or any expression."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, Numbers
from fourstep.errors import InputError, Problems, listing, located
from fourstep.notes import Note
from fourstep.supply.road.delay_function import Delay
from fourstep.supply.road.network.centroids import centroid_ids, check_centroids, closed_nodes, turns_through
from fourstep.supply.road.network.changes import PRICED, with_change
from fourstep.supply.road.network.directions import are_twinned, twins_in, with_twins_swapped
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.joins import Join, read_joins, with_joins
from fourstep.supply.road.network.link_keys import LinkKey, link_keys
from fourstep.supply.road.network.link_shapes import lines_from_layer, shape_layer, straight_lines
from fourstep.supply.road.network.link_table import DEFAULTS, kept_rows, read_link_file, setting_source
from fourstep.supply.road.network.settings import TOLL_BY_LENGTH, TOLL_FACTOR, LinkChange, NetworkSettings
from fourstep.supply.road.network.turns import read_turns
from fourstep.table import Table
from fourstep.table.cells import as_ids, id_keys
from fourstep.units import Units

if TYPE_CHECKING:
    import geopandas as gpd


class Links:
    """One period's directed links, after the base's changes and then a scenario's numbered `changes`.

    - `table`: the user's rows that are used. A `given` table takes the place of the settings' file.
    - `named`: the same rows, with the columns `time`, `length` and `toll` added.
    - `row`: each link's row in those. The links that run against a two-way row come after all the others.
    - `from_node` and `to_node`: the ids of each link's nodes.
    - `penalty`: the route penalty that was fitted to counts, in minutes. It is in no time.
    - `about` and `gmns`: the header of a TNTP file, and the rest of a GMNS network.

    A penalised turn is routed as one more link, which has a time and nothing else. So arrays of values end with the
    `turns`, while `row`, `from_node` and `to_node` have only the true links.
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
        self.settings = settings
        self.notes = notes
        self.units = units or Units()
        self._capacity_factor: Numbers = 1

        table, self.about, self.gmns = read_link_file(settings, given, self.units, notes)
        joins = read_joins(settings, notes)
        table = with_joins(table, joins).with_columns({PRICED: np.zeros(len(table))})
        table = self._with_changes(table, "network.changes", dict(enumerate(settings.changes, 1)), period, joins)
        table = self._with_changes(table, "links", changes, period, joins)
        self.table, runs_forward, runs_backward = kept_rows(table, settings, notes)
        if not len(self.table):
            raise InputError(f"{table.source}: no link is left. Check `keep`.")
        first_node, second_node = self._checked_nodes(joins)
        for join in joins:
            notes += join.check_directions(self.table, runs_backward, (settings.from_node, settings.to_node))

        two_way_rows = np.flatnonzero(runs_forward & runs_backward)
        self.row = np.append(np.arange(len(self.table)), two_way_rows)
        is_backward = np.append(~runs_forward, np.ones(len(two_way_rows), bool))
        self.from_node = np.where(is_backward, second_node[self.row], first_node[self.row])
        self.to_node = np.where(is_backward, first_node[self.row], second_node[self.row])

        # A link's values are in its row, unless AB and BA columns make it need a row of its own.
        self.named = self._with_usual_columns(self.table)
        if twins_in(self.table):
            self._directed = with_twins_swapped(self.table.take(self.row), is_backward)
            self._directed_named = self._with_usual_columns(self._directed)
            self._directed_row = np.arange(len(self.row))
        else:
            self._directed = self.table
            self._directed_named = self.named
            self._directed_row = self.row

        needs_ids = (settings.turn_penalties or settings.turn_bans) and self.table.find("link_id")
        link_ids = self.table.labels("link_id")[self.row] if needs_ids else None
        self.turns = read_turns(settings, self.from_node, self.to_node, link_ids, period, notes)
        self.penalty: FloatArray = np.zeros(len(self))

    def _with_changes(
        self, table: Table, key: str, changes: Mapping[int, LinkChange], period: str, joins: Sequence[Join]
    ) -> Table:
        """Apply those of some changes that hold in a period. `key` is where the user wrote them."""
        for number, change in changes.items():
            if not change.periods or period in change.periods:
                with located(f"{key}, change {number}"):
                    table = with_change(table, change, joins, self.gmns)
        return table

    def _checked_nodes(self, joins: Sequence[Join]) -> list[Array]:
        """Return the ids of each row's two nodes. Mistakes in those and in the joins are reported together."""
        problems = Problems()
        for join in joins:
            with problems.catch():
                join.require_rows(self.table)
        nodes = []
        for source in (self.settings.from_node, self.settings.to_node):
            with problems.catch():
                nodes.append(self.table.ids(source))
        problems.raise_any()
        return nodes

    def _with_usual_columns(self, table: Table) -> Table:
        return table.with_columns({key: table.evaluate(self.source_of(key)) for key in ("time", "length", "toll")})

    def __len__(self) -> int:
        return len(self.row) + len(self.turns.minutes)

    @cached_property
    def keys(self) -> list[LinkKey]:
        """The key of each link and turn, which is the same in any period or scenario."""
        into, out = self.turns.penalised.T
        return link_keys(
            from_node=np.append(self.from_node, self.from_node[into]),
            to_node=np.append(self.to_node, self.to_node[out]),
            via_node=np.append(np.full(len(self.row), ""), self.to_node[into]),
        )

    @cached_property
    def node_ids(self) -> list[Array]:
        """The from nodes and the to nodes as results have them. They are converted together, to have one type."""
        return np.split(as_ids(np.concatenate([self.from_node, self.to_node])), 2)

    def fitted(self, penalty: FloatArray, capacity_factor: FloatArray) -> Self:
        """Return the links with what was fitted to counts: a route penalty, and a factor on each capacity."""
        fitted = copy(self)
        fitted.penalty = penalty
        fitted._capacity_factor = capacity_factor
        return fitted

    def source_of(self, key: str) -> str:
        """Return the column or expression that a setting such as `time` stands for."""
        source = setting_source(self.settings, self.table, key)
        if key != "toll" or TOLL_FACTOR not in self.table.columns:
            return source
        toll = f"`{TOLL_FACTOR}` * {self._as_operand(source)}"
        if self.table.numbers(TOLL_BY_LENGTH).any():
            toll += f" + `{TOLL_BY_LENGTH}` * {self._as_operand(self.source_of('length'))}"
        return toll

    def _as_operand(self, source: str) -> str:
        """Return a column or an expression as it must be written within another expression."""
        return f"`{source}`" if self.table.find(source) else f"({source})"

    def refuse(self, bad: BoolArray, cause: str) -> None:
        """Raise an error that names the `bad` links and their rows, if there are any."""
        bad = bad[: len(self.row)]
        if bad.any():
            ends = zip(self.from_node[bad], self.to_node[bad], strict=True)
            names = listing(f"{start} to {end}" for start, end in ends)
            rows = self.table.describe(np.unique(self.row[bad]))
            raise InputError(f"{self.table.source}: {cause}, on the link from {names} ({rows})")

    def of_rows(self, source: str) -> FloatArray:
        """Evaluate an amount, such as a count, by row. AB and BA columns are summed, and 0 in either gives NaN."""
        if not are_twinned(self.table, self.named.expression(source).names):
            return self.named.evaluate(source)
        values = self._directed_named.evaluate(source)
        return np.bincount(self.row, np.where(values == 0, np.nan, values))

    def values(self, source: str, what: str = "", least: float = 0) -> FloatArray:
        """Evaluate an expression on each link and turn. It may use `time`, `length` and `toll`.

        A value below `least` is refused, in a message that calls it `what`.
        """
        return self._with_turns(self._evaluate(self._directed_named, source, what, least), self._on_turns(source))

    def values_at(self, source: str, state: Mapping[str, FloatArray]) -> FloatArray:
        """Evaluate an expression with each directed link's `time`, `length` and `toll` as they are in some `state`."""
        names = {label.casefold() for label in self.named.expression(source).names}
        if names.isdisjoint(["time", "toll"]):
            return self.values(source, least=-np.inf)
        values = self.in_state(state).evaluate(source)
        self.refuse(~np.isfinite(values), f'"{source}" is blank or not finite')
        return self._with_turns(values, self._on_turns(source))

    def in_state(self, state: Mapping[str, FloatArray]) -> Table:
        """Return a row for each directed link, with some values of links and turns as columns. Turns have no row."""
        without_turns = {key: values[: len(self.row)] for key, values in state.items()}
        return self._directed_named.take(self._directed_row).with_columns(without_turns)

    def setting(self, key: str) -> FloatArray:
        """Return a setting such as `time` or `capacity` on each link and turn."""
        source = self.source_of(key)
        if key == "length" and source == DEFAULTS["length"]:
            return np.zeros(len(self))
        values = self._evaluate(self._directed, source, what=f"the {key.replace('_', ' ')}")
        on_turns: dict[str, Numbers] = {"time": self.turns.minutes, "free_time": self.turns.minutes, "capacity": np.inf}
        return self._with_turns(values, on_turns.get(key, 0))

    def holds(self, source: str | None) -> BoolArray:
        """Return whether a condition holds on each link. It holds on no turn, and None holds nowhere."""
        if source is None:
            return np.zeros(len(self), bool)
        return self._with_turns(self._directed_named.holds(source)[self._directed_row])

    @property
    def priced(self) -> BoolArray:
        """Whether each link charges its marginal cost."""
        return self._with_turns(self.table.numbers(PRICED)[self.row] > 0)

    def _evaluate(self, table: Table, source: str, what: str, least: float = 0) -> FloatArray:
        values = table.evaluate(source)[self._directed_row]
        self.refuse(~np.isfinite(values), f'{what} "{source}" is blank or not finite'.strip())
        self.refuse(values < least, f'{what} "{source}" is negative'.strip())
        return values

    def _with_turns(self, on_links: Array, on_turns: Numbers = 0) -> Array:
        return np.append(on_links, np.broadcast_to(np.asarray(on_turns, on_links.dtype), len(self.turns.minutes)))

    def _on_turns(self, source: str) -> Numbers:
        """Return an expression's value on each turn: how much the turn's minutes would add on the entering link."""
        minutes = self.turns.minutes
        if not len(minutes) or source.casefold() == self.source_of("time").casefold():
            return minutes
        into = self._directed_named.take(self._directed_row[self.turns.penalised[:, 0]])
        delayed = into.with_columns({"time": into.numbers("time") + minutes})
        return np.maximum(delayed.evaluate(source) - into.evaluate(source), 0)

    def delay(self, hours: float) -> Delay:
        """Return the links' delay functions, at `hours` times their hourly capacity."""
        return replace(self._hourly_delay, capacity=self._hourly_delay.capacity * self._capacity_factor * hours)

    @cached_property
    def _hourly_delay(self) -> Delay:
        problems = Problems()
        columns = []
        for key in ("free_time" if self.settings.free_time else "time", "capacity", "alpha", "beta", "conical"):
            with problems.catch():
                columns.append(self.setting(key))
        problems.raise_any()
        free_time, capacity, alpha, beta, conical = columns
        delay = Delay(free_time, capacity, alpha, beta, conical=conical > 0)
        self.refuse(delay.capacity == 0, "the capacity is 0")
        self.refuse(delay.conical & (delay.alpha <= 1), "a conical function needs an alpha above 1")
        return delay

    def network(self, zones: Array, named: Array | None = None, stations: Iterable[object] = ()) -> RoadNetwork:
        """Return the network that the links form between some zones, with its nodes numbered.

        A zone's node is in `named`, or else has the zone's id. A zone whose node is on no link is cut off. The nodes of
        any external `stations` follow as more zones.
        """
        zone_nodes = centroid_ids(zones, named, stations, self.gmns)
        link_ends = id_keys(np.concatenate([self.from_node, self.to_node]))
        check_centroids(zone_nodes, link_ends, self.table.source)
        nodes, numbers = np.unique([*link_ends, *zone_nodes], return_inverse=True)
        tail, head, centroids = np.split(numbers, [len(self.row), 2 * len(self.row)])

        is_closed = closed_nodes(nodes, centroids, self.settings.through_zones, self.about, self.gmns)
        idle_centroids = np.setdiff1d(np.flatnonzero(is_closed), centroids)  # of zones that have no trips
        into, out = self.turns.banned.T
        banned = np.column_stack([tail[into], head[into], head[out]])
        return RoadNetwork(
            nodes=nodes,
            tail=tail,
            head=head,
            centroids=centroids,
            blocked=is_closed[centroids],
            bans=np.vstack([banned, turns_through(idle_centroids, tail, head)]),
            turns=self.turns.penalised,
        )

    def shapes(self) -> "gpd.GeoSeries | None":
        """Return each link's line, if the network has any."""
        layer = shape_layer(self.settings)
        if layer is not None:
            return lines_from_layer(layer, self.from_node, self.to_node)
        if self.gmns:
            return straight_lines(self.gmns, self.table, two_way_rows=self.row[len(self.table) :])
        return None
