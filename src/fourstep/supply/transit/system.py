"""A scenario's whole transit system, from which each period's network is built."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError, listing, located
from fourstep.notes import Note, Severity
from fourstep.sources.transit.timetable import Periods, Timetable, cartesian_miles, minutes_of, with_default_columns
from fourstep.supply.transit.directions import directions
from fourstep.supply.transit.edits import edited
from fourstep.supply.transit.fares import with_fares, with_transfer_fares
from fourstep.supply.transit.line_expressions import ADDED, OWN_FARE, TIMED_IN, TIMED_ON_ROADS, holds
from fourstep.supply.transit.new_lines import stop_named, with_line
from fourstep.supply.transit.paths.network import Calls, Lines, TransitNetwork, has_next_call, is_first_call
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.run_times import BusRoads, LinkTimes, RunTimes
from fourstep.supply.transit.settings import DEFAULT_CAPACITY, Lot, TransitChange, TransitPathSettings
from fourstep.supply.transit.walk_access import ReachRule, StopAccess, miles_to, transfer_walks
from fourstep.units import Units

# Thresholds for warnings.
_MOST_UNMATCHED = 0.1  # the share of the buses' rides that lie on no road
_FARTHEST_STOP = 10  # miles from a new line's stop to the nearest zone

_MOST_UNMATCHED_IN_LANES = 0.5  # the share of its rides on no road, beyond which an edit of `on_roads` is refused


class TransitSystem:
    """The timetable with a scenario's changes, its run times, and the walks to its stops.

    `points` are spread over the zones, each with its `zone`, `lon` and `lat`. `nodes` has the road nodes' coordinates.
    `changes` are by their number in the scenario. `lots` has each park-and-ride lot with the position of its zone. The
    lots are numbered after the zones, as more places that trips start from. With no `reach_rule`, a stop serves the
    whole of each zone that it is near. `entries` has the entry of the scenario file that each change is from, if there
    are several.

    Of its attributes, `zones` is the number of zones without the lots, and `lines` has each period's table of lines.
    `reach` is the share of each zone, and then each lot, that lies within a walk of a stop that is served.
    """

    def __init__(
        self,
        timetable: Timetable,
        settings: TransitPathSettings,
        periods: Periods,
        points: pd.DataFrame,
        nodes: pd.DataFrame,
        roads: BusRoads | None,
        changes: Mapping[int, TransitChange],
        lots: Mapping[str, tuple[Lot, int]],
        units: Units,
        reach_rule: ReachRule | None = None,
        entries: Mapping[int, int] | None = None,
    ) -> None:
        self.settings = settings
        self.periods = periods
        self.zones = int(points["zone"].max()) + 1
        self.lots = list(lots)
        self._units = units
        self._walk = settings.walk.in_miles(units)

        self.timetable = _with_node_coordinates(_with_new_lines(timetable, changes, periods), nodes)
        stops = self.timetable.stops
        calls = self.timetable.calls
        lines = _with_settings(self.timetable.lines, settings)
        self._is_halt = (calls["can_board"] | calls["can_alight"]).to_numpy()  # or else the node is only passed
        stop_points = cartesian_miles(stops["lon"], stops["lat"])
        used_stops = np.unique(calls["stop"][self._is_halt])
        _require_coordinates(stops, stop_points, used_stops)

        is_on_roads_edited = any("on_roads" in change.set for change in changes.values())
        self.run_times = RunTimes(
            self.timetable._replace(lines=lines),
            stop_points,
            may_follow_traffic=(lines["on_roads"].to_numpy() > 0) | is_on_roads_edited,
            roads=roads,
            mile=units.mile,
        )
        lines["direction"] = directions(lines, calls["line"].to_numpy(), self.run_times.points)
        self.lines = self._lines_by_period(lines, changes, entries or dict.fromkeys(changes, 0))
        self._require_roads_for_lanes()

        self.transfers = transfer_walks(stops, self.timetable.transfers, stop_points, used_stops, self._walk)
        lot_points = [
            self._lot_point(label, lot, zone, points).assign(zone=self.zones + i)
            for i, (label, (lot, zone)) in enumerate(lots.items())
        ]
        self.access = StopAccess(pd.concat([points, *lot_points]), stop_points, used_stops, self._walk, reach_rule)
        self._misplaced = [
            *self._misplaced_lines(lines, stop_points, points),
            *self._misplaced_lots(lots, lot_points, points),
        ]
        self.reach = self._reach()

    def _length_in_words(self, miles: float) -> str:
        return self._units.worded(f"{miles * self._units.mile:.3g} miles")

    def _lines_by_period(
        self, lines: pd.DataFrame, changes: Mapping[int, TransitChange], entries: Mapping[int, int]
    ) -> dict[str, pd.DataFrame]:
        """Return each period's lines, after the changes that set or remove something."""
        timed_in = {
            n: entries[n] for n, change in changes.items() if change.add and (change.add.minutes or change.add.speed)
        }
        lines = lines.assign(**{TIMED_ON_ROADS: lines["on_roads"], TIMED_IN: lines[ADDED].map(timed_in).fillna(-1)})
        by_period = {period: self._lines_in(period, lines) for period in self.periods}
        for number, change in changes.items():
            if change.where:
                with located(f"change {number}"):
                    by_period = edited(by_period, change, number, entries[number], self.settings)
        return {period: with_transfer_fares(table, self.settings.fare) for period, table in by_period.items()}

    def _require_roads_for_lanes(self) -> None:
        for period, lines in self.lines.items():
            unmatched = self.run_times.unmatched_share(period, (lines["on_roads"] != lines[TIMED_ON_ROADS]).to_numpy())
            if unmatched > _MOST_UNMATCHED_IN_LANES:
                raise InputError(
                    f"`on_roads` cannot act: {unmatched:.0%} of those lines' rides match no road. Give the network its "
                    "`geometry` and `network_crs`, or state their new speed, as in `set: {speed: speed * 1.2}`."
                )

    def _lines_in(self, period: str, lines: pd.DataFrame) -> pd.DataFrame:
        """Return the lines with one period's `headway` and `speed`, and a `scale` on run times for edits to change."""
        line = self.timetable.calls["line"]
        minutes = self.run_times.in_base(period, lines["on_roads"].to_numpy()) + self._dwell(period)
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = 60 * np.bincount(line, self.run_times.miles) / np.bincount(line, minutes)
        headways = [f"headway_{label}" for label in self.periods]
        return lines.drop(columns=headways).assign(headway=lines[f"headway_{period}"], speed=speed, scale=1.0)

    def _dwell(self, period: str) -> FloatArray:
        """Return the minutes at each call. Nobody stays on at the ends of a line, so those count none."""
        line = self.timetable.calls["line"].to_numpy()
        is_end = is_first_call(line) | ~has_next_call(line)
        return np.where(is_end, 0, self.timetable.calls[f"dwell_{period}"])

    def _lot_point(self, label: str, lot: Lot, zone: int, points: pd.DataFrame) -> pd.DataFrame:
        """Return the `lon` and `lat` from which a lot's riders walk, as one row."""
        if lot.stop is not None:
            with located(f"park_and_ride.lots.{label}"):
                row = stop_named(self.timetable.stops, lot.stop)
            return self.timetable.stops.loc[[row], ["lon", "lat"]]
        middle = points.loc[points["zone"] == zone, ["lon", "lat"]].mean()
        return pd.DataFrame([lot.at or tuple(middle)], columns=["lon", "lat"])

    def _misplaced_lines(self, lines: pd.DataFrame, stop_points: FloatArray, points: pd.DataFrame) -> list[str]:
        """Return a warning for each new line that stops far from every zone."""
        calls = self.timetable.calls
        new_calls = calls[lines[ADDED].to_numpy()[calls["line"]] > 0]
        miles = miles_to(stop_points[new_calls["stop"]], cartesian_miles(points["lon"], points["lat"]))
        labels = lines["line"][new_calls["line"][miles > _FARTHEST_STOP]].unique()
        limit = self._length_in_words(_FARTHEST_STOP)
        return [f"the line {label} stops over {limit} from any zone." for label in labels]

    def _misplaced_lots(
        self, lots: Mapping[str, tuple[Lot, int]], lot_points: list[pd.DataFrame], points: pd.DataFrame
    ) -> list[str]:
        """Return a warning for each lot that is far from its cars' zone. One that is in another zone is refused."""
        warnings = []
        for (label, (_, zone)), lot_point in zip(lots.items(), lot_points, strict=True):
            at_lot = cartesian_miles(lot_point["lon"], lot_point["lat"])
            miles = np.linalg.norm(cartesian_miles(points["lon"], points["lat"]) - at_lot, axis=1)
            to_zone = miles[points["zone"] == zone].min()
            text = f"the lot {label} is {self._length_in_words(to_zone)} from its zone"
            if to_zone - miles.min() > 2 * self._walk.access:
                raise InputError(f"{text}, which riders would cover for nothing. Give the `zone` that it is in.")
            if to_zone > 2 * self._walk.access:
                warnings.append(f"{text}, and its drive is taken to end there.")
        return warnings

    def _reach(self) -> FloatArray:
        stops = self.timetable.stops
        calls = self.timetable.calls
        reach_of_any_stop = self.access.reach(np.ones(len(stops), bool))
        if not reach_of_any_stop[: self.zones].any():
            length = self._length_in_words(self._walk.access)
            raise InputError(f"no stop is within {length} of a zone. Check their coordinates.")
        ever_runs = np.any([lines["headway"].notna() for lines in self.lines.values()], axis=0)
        served_stops = calls["stop"][self._is_halt & ever_runs[calls["line"]]]
        return self.access.reach(np.isin(stops.index, served_stops))

    def notes(self, place: str) -> list[Note]:
        """Return the warnings about the system, each with `place` as its subject."""
        notes = [Note(place, f"{warning} Check its coordinates.") for warning in self._misplaced]

        without_service = [period for period, lines in self.lines.items() if lines["headway"].isna().all()]
        if without_service:
            notes.append(Note(place, f"no line runs in {listing(without_service)}.", Severity.INFO))

        period, lines = next(iter(self.lines.items()))
        unmatched = self.run_times.unmatched_share(period, (lines["on_roads"] + lines[TIMED_ON_ROADS]).to_numpy() > 0)
        if unmatched > _MOST_UNMATCHED:
            text = (
                f"{unmatched:.0%} of the buses' rides match no road, and keep their times whatever the traffic. "
                "Check the network's `geometry` and `network_crs`, or set `on_roads`."
            )
            notes.append(Note(place, text))

        cut_off = self.run_times.lines_cut_off()
        if len(cut_off):
            text = (
                f"the line {listing(cut_off)} has lost every road between some stops, and it keeps its timetable "
                "there. If it would not run, remove it."
            )
            notes.append(Note(place, text))

        unserved = [label for label, reach in zip(self.lots, self.reach[self.zones :], strict=True) if not reach]
        if unserved:
            notes.append(Note(place, f"no line stops within a walk of the lot {listing(unserved)}."))
        return notes

    def service(self, period: str, times: LinkTimes, threads: int) -> PeriodService:
        """Return a period's service, with the roads at the given `times`."""
        runs = self.lines[period]["headway"].notna().to_numpy()
        rows = np.flatnonzero(self._is_halt & runs[self.timetable.calls["line"].to_numpy()])
        lines = self.lines[period][runs].reset_index(drop=True)
        operator, _ = pd.factorize(lines["operator"])
        network = TransitNetwork(
            lines=Lines(
                frequency=1 / lines["headway"].to_numpy(float),
                fare=lines["fare"].to_numpy(float),
                transfer_fare=lines["transfer_fare"].to_numpy(float),
                other_fare=lines["other_fare"].to_numpy(float),
                operator=operator,
            ),
            calls=self._calls(period, times, rows, line_numbers=np.cumsum(runs) - 1),
            transfers=self.transfers,
            access=self.access.walks,
            zones=len(self.reach),
            reach=self.access.zone_reach,
        )
        return PeriodService(
            lines=lines,
            network=network,
            rows=rows,
            minutes=minutes_of(self.periods[period]),
            settings=self.settings,
            threads=threads,
        )

    def _calls(self, period: str, times: LinkTimes, rows: IntArray, line_numbers: IntArray) -> Calls:
        """Return the calls in these `rows` of the timetable. A ride includes the nodes that it passes nonstop.

        `line_numbers` has each line's number among those that run.
        """
        lines = self.lines[period]
        calls = self.timetable.calls
        line = calls["line"].to_numpy()
        scale = lines["scale"].to_numpy()[line]
        dwell = self._dwell(period) * scale
        running = self.run_times.minutes(period, lines["on_roads"].to_numpy(), lines[TIMED_ON_ROADS].to_numpy(), times)
        ride = running * scale + dwell * ~self._is_halt

        def up_to_next_halt(amounts: FloatArray) -> FloatArray:
            if not len(rows):
                return amounts[:0]
            return np.asarray(np.add.reduceat(amounts, rows) * has_next_call(line[rows]))

        return Calls(
            line=line_numbers[line[rows]],
            stop=calls["stop"].to_numpy()[rows],
            can_board=calls["can_board"].to_numpy()[rows],
            can_alight=calls["can_alight"].to_numpy()[rows],
            dwell=dwell[rows],
            ride=up_to_next_halt(ride),
            miles=up_to_next_halt(self.run_times.miles),
        )


def _with_new_lines(timetable: Timetable, changes: Mapping[int, TransitChange], periods: Periods) -> Timetable:
    for number, change in changes.items():
        if change.add:
            with located(f"change {number}"):
                timetable = with_line(timetable, change.add, number, periods)
    return timetable


def _with_node_coordinates(timetable: Timetable, nodes: pd.DataFrame) -> Timetable:
    """Give a stop with no coordinates those of its road node."""
    of_nodes = nodes.set_index("node").reindex(timetable.stops["node"]).reset_index(drop=True)
    return timetable._replace(stops=timetable.stops.fillna(of_nodes))


def _require_coordinates(stops: pd.DataFrame, stop_points: FloatArray, used_stops: IntArray) -> None:
    unplaced = used_stops[np.isnan(stop_points[used_stops, 0])]
    if len(unplaced):
        raise InputError(
            f"the stops at node {listing(stops['node'][unplaced])} have no coordinates. List them in a feed's "
            "nodes.csv, or give the road network its `geometry`, and `network_crs` if that states no coordinate system."
        )


def _with_settings(lines: pd.DataFrame, settings: TransitPathSettings) -> pd.DataFrame:
    """Return the lines with their `fare`, their `capacity`, and whether they are `on_roads`."""
    unpriced = sorted(set(lines["kind"]) - settings.operating_cost.keys())
    if settings.operating_cost and unpriced:
        raise InputError(f"operating_cost has no rate for {listing(unpriced)}. Give one, or 0 to leave that kind out.")
    lines = with_default_columns(lines, {ADDED: 0, OWN_FARE: np.nan}).fillna({ADDED: 0})
    capacity = lines["capacity"].fillna(lines["kind"].map(DEFAULT_CAPACITY | settings.capacity))
    lines = with_fares(lines, settings.fare).assign(capacity=capacity)
    with located("on_roads"):
        lines = lines.assign(on_roads=holds(lines, settings.on_roads).astype(float))
    if settings.fare.transfer:  # which replaces the feed's transfer fares
        lines = lines.assign(transfer_fare=np.nan)
    return lines
