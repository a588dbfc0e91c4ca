"""A scenario's whole transit system, and each period's network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError, listing, located
from fourstep.notes import Note, Severity
from fourstep.sources.transit.timetable import Periods, Timetable, in_space, minutes_of
from fourstep.supply.transit import edits
from fourstep.supply.transit.crowding import Crowding, equilibrium
from fourstep.supply.transit.directions import directions
from fourstep.supply.transit.paths.network import Calls, Lines, TransitNetwork
from fourstep.supply.transit.paths.strategies import Loads, Strategies, Tally
from fourstep.supply.transit.run_times import BusRoads, LinkTimes, Running
from fourstep.supply.transit.settings import PLACES, Lot, TransitChange, TransitPathSettings
from fourstep.supply.transit.walk_access import StopAccess, miles_to, transfer_walks
from fourstep.units import Units

_MOST_UNMATCHED, _FAR = 0.1, 10


@dataclass(frozen=True)
class PeriodService:
    """One period's `lines` that run, and their `network`. Its calls are these `rows` of the timetable's."""

    lines: pd.DataFrame
    network: TransitNetwork
    rows: IntArray
    minutes: float
    settings: TransitPathSettings
    threads: int

    @cached_property
    def places(self) -> FloatArray:
        """The room on board at each call, over the period."""
        return np.asarray(
            (self.lines["capacity"] * self.minutes / self.lines["headway"]).to_numpy()[self.network.calls.line]
        )

    @property
    def crowding(self) -> Crowding | None:
        """How riders mind each other, if they do."""
        settings = self.settings.crowding
        return Crowding(self.places, settings.alpha, settings.beta) if settings else None

    def tallies(self, riders: FloatArray | None = None) -> dict[str, Tally]:
        """Return what each part of a skim counts, with so many riders on board at each call."""
        settings, weights, kind = (
            self.settings,
            self.settings.weights,
            self.lines["kind"].to_numpy()[self.network.calls.line],
        )
        by_kind = {label: (kind == label).astype(float) for label in PLACES}
        crowded = self.crowding.extra(riders) if self.crowding and riders is not None else 0.0
        aboard = sum(getattr(weights, label) * is_kind for label, is_kind in by_kind.items()) + crowded
        minutes = Tally(aboard, wait=weights.wait, walk=weights.walk, boarding=settings.boarding_penalty)
        return {
            "cost": replace(minutes, dollar=60 / settings.value_of_time if settings.value_of_time else 0),
            "minutes": minutes,
            "in_vehicle": Tally(aboard=1.0),
            "wait": Tally(wait=1),
            "walk": Tally(walk=1),
            "boardings": Tally(boarding=1),
            "fare": Tally(dollar=1),
            "crowding": Tally(aboard=crowded),
            "length": Tally(mile=1),
        } | {f"in_{label}": Tally(aboard=is_kind) for label, is_kind in by_kind.items()}

    def strategies(self, riders: FloatArray | None = None) -> Strategies:
        """Return the optimal strategies, with so many riders on board."""
        return Strategies(self.network, self.tallies(riders)["cost"], self.settings.wait_factor, self.threads)

    def load(self, trips: FloatArray) -> tuple[Loads, float]:
        """Return the loads of trips that are (destinations, origins), and the relative gap that crowding leaves."""
        if (crowding := self.crowding) is None or (settings := self.settings.crowding) is None:
            return self.strategies().load(trips), 0.0
        limits, cost = (settings.gap, settings.max_iterations), self.tallies()["cost"]
        return equilibrium(self.network, cost, self.settings.wait_factor, trips, crowding, limits, self.threads)


class System:
    """`points` stand for the zones. Any `lots` follow the zones as more places that trips start from.

    `nodes` has the road nodes' coordinates, and `changes` are by their number.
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
    ) -> None:
        walk = settings.walk.in_miles(units)

        def length(miles: float) -> str:
            return units.worded(f"{miles * units.mile:.3g} miles")

        self.settings, self.periods, self.zones = settings, periods, int(points["zone"].max()) + 1
        for number, change in changes.items():
            with located(f"change {number}"):
                timetable = edits.with_line(timetable, change.add, number, periods) if change.add else timetable
        known = nodes.set_index("node").reindex(timetable.stops["node"]).reset_index(drop=True)
        self.timetable = timetable = timetable._replace(stops=timetable.stops.fillna(known))
        stops, calls, lines = timetable.stops, timetable.calls, edits.with_settings(timetable.lines, settings)
        self._halts = (calls["can_board"] | calls["can_alight"]).to_numpy()
        places, used = in_space(stops["lon"], stops["lat"]), np.unique(calls["stop"][self._halts])
        if len(lost := stops["node"][used[np.isnan(places[used, 0])]]):
            raise InputError(
                f"the stops at node {listing(lost)} have no coordinates. List them in a feed's nodes.csv, or give the "
                "road network its `geometry`, and `network_crs` if that states no coordinate system."
            )
        may_follow = lines["on_roads"].to_numpy() | any("on_roads" in change.set for change in changes.values())
        self.running = Running(timetable._replace(lines=lines), places, may_follow, roads, units.mile)
        lines["direction"] = directions(lines, calls["line"].to_numpy(), self.running.points)
        self.lines = {period: self._in_period(lines, period) for period in periods}
        for number, change in changes.items():
            with located(f"change {number}"):
                self.lines = edits.edited(self.lines, change, number, settings) if change.where else self.lines
        self.lines = {period: edits.with_transfer_fares(each, settings) for period, each in self.lines.items()}

        self.transfers = transfer_walks(stops, timetable.transfers, places, used, walk)
        at_lots = [
            self._lot(label, *lot, points).assign(zone=self.zones + i) for i, (label, lot) in enumerate(lots.items())
        ]
        self.access, self.lots = StopAccess(pd.concat([points, *at_lots]), places, used, walk), list(lots)
        ground, is_new = in_space(points["lon"], points["lat"]), lines[edits.ADDED].to_numpy()[calls["line"]] > 0
        strays = calls["line"][is_new][miles_to(places[calls["stop"][is_new]], ground) > _FAR]
        self._doubts = [
            f"the line {label} stops over {length(_FAR)} from any zone." for label in lines["line"][strays].unique()
        ]
        for (label, (_, zone)), at in zip(lots.items(), at_lots, strict=True):
            if (miles := miles_to(in_space(at["lon"], at["lat"]), ground[points["zone"] == zone])[0]) > 2 * walk.access:
                self._doubts.append(
                    f"the lot {label} is {length(miles)} from its zone, and riders cover that for nothing."
                )
        runs = np.any([each["headway"].notna() for each in self.lines.values()], axis=0)
        self.reach = self.access.reach(np.isin(stops.index, calls["stop"][self._halts & runs[calls["line"]]]))
        if not self.access.reach(np.ones(len(stops), bool))[: self.zones].any():
            raise InputError(f"no stop is within {length(walk.access)} of a zone. Check their coordinates.")

    def _in_period(self, lines: pd.DataFrame, period: str) -> pd.DataFrame:
        calls, headways = self.timetable.calls, [f"headway_{label}" for label in self.periods]
        minutes = self.running.usual(period, lines["on_roads"].to_numpy()) + self._dwell(period)
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = 60 * np.bincount(calls["line"], self.running.miles) / np.bincount(calls["line"], minutes)
        return lines.drop(columns=headways).assign(headway=lines[f"headway_{period}"], speed=speed, scale=1.0)

    def _dwell(self, period: str) -> FloatArray:
        is_new = np.diff(self.timetable.calls["line"], prepend=-1, append=-1) != 0
        return np.where(is_new[1:] | is_new[:-1], 0, self.timetable.calls[f"dwell_{period}"])

    def _lot(self, label: str, lot: Lot, zone: int, points: pd.DataFrame) -> pd.DataFrame:
        with located(f"park_and_ride.lots.{label}"):
            if lot.stop is not None:
                return self.timetable.stops.loc[[edits.stop_named(self.timetable.stops, lot.stop)], ["lon", "lat"]]
        return pd.DataFrame(
            [lot.at or tuple(points.loc[points["zone"] == zone, ["lon", "lat"]].mean())], columns=["lon", "lat"]
        )

    def notes(self, place: str) -> list[Note]:
        """Return what a user might not expect of it."""
        notes = [Note(place, f"{doubt} Check its coordinates.") for doubt in self._doubts]
        if idle := [period for period, lines in self.lines.items() if lines["headway"].isna().all()]:
            notes.append(Note(place, f"no line runs in {listing(idle)}.", Severity.INFO))
        if (share := self.running.unmatched(next(iter(self.periods)))) > _MOST_UNMATCHED:
            text = "of the buses' rides match no road, and keep their times whatever the traffic. Check the network's"
            notes.append(Note(place, f"{share:.0%} {text} `geometry` and `network_crs`, or set `on_roads`."))
        if len(cut := self.running.cut_off()):
            text = "between some stops, and it keeps its timetable there. If it would not run, remove it."
            notes.append(Note(place, f"the line {listing(cut)} has lost every road {text}"))
        if far := [label for label, reach in zip(self.lots, self.reach[self.zones :], strict=True) if not reach]:
            notes.append(Note(place, f"no line stops within a walk of the lot {listing(far)}."))
        return notes

    def service(self, period: str, times: LinkTimes, threads: int) -> PeriodService:
        """Return a period's service, with the roads at some times. Nodes that are only passed are left out."""
        lines, calls = self.lines[period], self.timetable.calls
        line, runs = calls["line"].to_numpy(), lines["headway"].notna().to_numpy()
        scale, rows = lines["scale"].to_numpy()[line], np.flatnonzero(self._halts & runs[line])
        ride, dwell = self.running.minutes(period, lines["on_roads"].to_numpy(), times), self._dwell(period) * scale
        ride = ride * scale + dwell * ~self._halts
        goes_on = np.diff(line[rows], append=-1) == 0
        ride, miles = ((np.add.reduceat(x, rows) if len(rows) else x[:0]) * goes_on for x in (ride, self.running.miles))
        stops = (calls[key].to_numpy()[rows] for key in ("stop", "can_board", "can_alight"))
        made = Calls((np.cumsum(runs) - 1)[line[rows]], *stops, dwell[rows], ride, miles)  # type: ignore[call-arg]
        lines = lines[runs].reset_index(drop=True)
        fares = (lines[key].to_numpy(float) for key in ("fare", "transfer_fare", "other_fare"))
        running = Lines(1 / lines["headway"].to_numpy(float), *fares, pd.factorize(lines["operator"])[0])  # type: ignore[call-arg]
        network = TransitNetwork(running, made, self.transfers, self.access.walks, len(self.reach))
        return PeriodService(lines, network, rows, minutes_of(self.periods[period]), self.settings, threads)
