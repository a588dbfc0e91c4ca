"""How long each ride takes: by its timetable or by the roads, and more or less as traffic changes.

A *ride* leads from one call to the next of its line. Arrays of rides have an element for every call.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.errors import InputError, listing
from fourstep.sources.transit.timetable import Timetable
from fourstep.supply.road.network.links import Links
from fourstep.supply.transit.bus_routing import BusPaths, BusRouter, RideEnds
from fourstep.supply.transit.line_expressions import ADDED
from fourstep.supply.transit.paths.network import has_next_call


class BusRoads(NamedTuple):
    """The roads that buses run on. Each function takes a period."""

    own: Callable[[str], Links]  # the scenario's links
    base: Callable[[str], Links]  # the base's links: the very same object, if the scenario changes none
    state: Callable[[str], Hashable]  # equal in periods that have the same links
    closed: Array  # the nodes that no bus passes
    places: pd.DataFrame  # each `node`, with its `lon` and `lat`
    is_incremental: bool = False  # whether feedback adds only the change in congestion to the stated times
    base_times: Callable[[str], FloatArray | None] = lambda period: None  # the base's congested link times, if known
    free_times: Callable[[str], FloatArray | None] = lambda period: None  # the scenario's with no traffic, if assigned


class LinkTimes(NamedTuple):
    """The links' times in the scenario (`own`) and in the `base`. None stands for their stated times.

    The timetable is taken to have the base's congestion already. If the scenario `is_base`, traffic changes no ride.
    """

    own: FloatArray | None = None
    base: FloatArray | None = None
    is_base: bool = False


class _RoadPaths(NamedTuple):
    """The rides' paths on the scenario's roads and on the base's, with their minutes at the links' stated times."""

    scenario: BusPaths
    base: BusPaths
    scenario_minutes: FloatArray
    base_minutes: FloatArray


class RunTimes:
    """The times and lengths of a timetable's rides.

    `stop_points` is (stops, 3), from `cartesian_miles`. The lines that `may_follow_traffic` are routed on the `roads`,
    as are the rides that have no time of their own. `mile` is a mile in the study's unit of length.

    Of its attributes, `points` has each call's position, and `miles` each ride's length in the study's unit.
    """

    def __init__(
        self,
        timetable: Timetable,
        stop_points: FloatArray,
        may_follow_traffic: BoolArray,
        roads: BusRoads | None,
        mile: float,
    ) -> None:
        self.timetable = timetable
        self.roads = roads
        self._stop_points = stop_points
        self._line = timetable.calls["line"].to_numpy()
        self._stop = timetable.calls["stop"].to_numpy()
        is_ride = has_next_call(self._line)
        # A node with no coordinates lies evenly between its neighbours.
        self.points = pd.DataFrame(stop_points[self._stop]).interpolate(limit_direction="both").to_numpy()
        to_next_point = np.diff(self.points, axis=0, append=self.points[-1:])
        self.miles = np.linalg.norm(to_next_point, axis=1) * is_ride * mile
        self._is_new = self._by_call(ADDED) > 0
        self._may_follow = may_follow_traffic[self._line] & is_ride
        self._paths_by_state: dict[Hashable, _RoadPaths] = {}

    def minutes(self, period: str, on_roads: FloatArray, timed_on_roads: FloatArray, times: LinkTimes) -> FloatArray:
        """Return each ride's minutes at the links' `times`.

        `on_roads` has the share of the congestion that each line meets, and `timed_on_roads` the share of the base's
        that is in its timetable. Where the first is the less, as in a new bus lane, the rest runs at free flow.
        """
        scheduled = self._scheduled(period)
        is_unscheduled = np.isnan(scheduled)
        if self.roads is None or not (is_unscheduled.any() or self._may_follow.any()):
            self._refuse(is_unscheduled, "there is no time, and no road network to give one,")
            return scheduled

        paths = self._road_paths(period)
        in_traffic = on_roads[self._line]
        freed = timed_on_roads[self._line] - in_traffic
        in_scenario = paths.scenario_minutes if times.own is None else paths.scenario.minutes(times.own)
        if times.is_base:
            in_base = in_scenario
        elif times.base is None:
            in_base = paths.base_minutes
        else:
            in_base = paths.base.minutes(times.base)
        free_times = self.roads.free_times(period) if freed.any() else None
        at_free_flow = paths.scenario_minutes if free_times is None else paths.scenario.minutes(free_times)
        delay = in_base - at_free_flow
        if freed.any():
            # A ride that is timed as far quicker than the base's traffic cannot have all of that delay in it.
            own = np.where(is_unscheduled, paths.base_minutes, scheduled)
            delayed_share = np.divide(delay, in_base, out=np.zeros(len(own)), where=in_base > 0)
            delay = np.where(freed > 0, np.minimum(delay, own * np.maximum(delayed_share, 0.5)), delay)
        change = np.nan_to_num(in_traffic * (in_scenario - in_base) - freed * delay)

        if self.roads.is_incremental:
            is_on_roads = (in_traffic > 0) | (freed > 0)
            driven = np.where(is_on_roads & paths.base.matched, paths.base_minutes + change, paths.scenario_minutes)
        else:
            in_lane = np.maximum(freed, 0)
            as_stated = 1 - in_traffic - in_lane
            driven = in_traffic * in_scenario + in_lane * at_free_flow + as_stated * paths.scenario_minutes
        minutes = np.where(is_unscheduled, self._by_call("time_factor") * driven, scheduled + change)
        return np.maximum(minutes, 0)

    def in_base(self, period: str, on_roads: FloatArray) -> FloatArray:
        """Return each ride's minutes in the base's traffic. That includes new lines, as if they ran in the base."""
        stated = self.minutes(period, on_roads, on_roads, LinkTimes())
        is_scheduled = ~np.isnan(self._scheduled(period))
        if self.roads is None or self.roads.is_incremental or is_scheduled.all():
            return stated
        base_times = self.roads.base_times(period)
        if base_times is None:
            return stated
        driven = self._by_call("time_factor") * self._road_paths(period).base.minutes(base_times)
        return np.where(is_scheduled | (on_roads[self._line] == 0) | np.isnan(driven), stated, driven)

    def lines_cut_off(self) -> Array:
        """Return the lines that have a path on the base's roads between two stops, and none on the scenario's."""
        lost = [self._line[paths.base.matched & ~paths.scenario.matched] for paths in self._paths_by_state.values()]
        rows = np.concatenate([np.zeros(0, int), *lost])
        return np.asarray(self.timetable.lines["line"].iloc[rows].unique())

    def unmatched_share(self, period: str, is_chosen: BoolArray) -> float:
        """Return the share of some lines' rides, which may follow traffic, for which no path on the roads was found."""
        rides = self._may_follow & is_chosen[self._line]
        if self.roads is None or not rides.any():
            return 0.0
        return float(np.mean(~self._road_paths(period).scenario.matched[rides]))

    def _by_call(self, column: str) -> Array:
        return np.asarray(self.timetable.lines[column].to_numpy()[self._line])

    def _scheduled(self, period: str) -> FloatArray:
        """Return each ride's minutes by the timetable, or else by its line's speed, or else NaN."""
        by_speed = 60 * self.miles / self._by_call("speed")
        stated = self.timetable.calls[f"ride_{period}"].to_numpy()
        return np.where(np.isnan(stated), by_speed, stated)

    def _road_paths(self, period: str) -> _RoadPaths:
        assert self.roads is not None
        state = self.roads.state(period)
        if state not in self._paths_by_state:
            self._paths_by_state[state] = self._find_road_paths(self.roads, period)
        return self._paths_by_state[state]

    def _find_road_paths(self, roads: BusRoads, period: str) -> _RoadPaths:
        is_unscheduled = np.isnan(self._scheduled(period))
        scenario_links = roads.own(period)
        base_links = roads.base(period)
        base_router = BusRouter(base_links, roads.closed, roads.places)
        ends = self._ride_ends(base_router, is_unscheduled)
        base = base_router.paths(ends)
        scenario = base
        stated_times = scenario_links.setting("time")

        if scenario_links is not base_links:
            router = BusRouter(scenario_links, roads.closed, roads.places)
            scenario = router.carried_over(base_router, base, ends)
            may_reroute = is_unscheduled | self._is_new
            rerouted = router.paths(ends._replace(start=np.where(may_reroute, ends.start, "")))
            # Written with `>=`, so that any path beats none, whose minutes are NaN.
            is_no_quicker = rerouted.minutes(stated_times) >= scenario.minutes(stated_times) - 1e-9
            is_quicker = rerouted.matched & ~is_no_quicker
            scenario = scenario.replaced(is_quicker, rerouted)
            # A new line's timetable already allows for a new, quicker road, so no change from the old roads is added.
            base = base._replace(matched=base.matched & (is_unscheduled | ~is_quicker))

        needs_path = is_unscheduled | (base.matched & ~ends.is_guess)
        self._refuse(needs_path & ~scenario.matched, "no road leads")
        return _RoadPaths(
            scenario=scenario,
            base=base,
            scenario_minutes=scenario.minutes(stated_times),
            base_minutes=base.minutes(base_links.setting("time")),
        )

    def _ride_ends(self, router: BusRouter, is_unscheduled: BoolArray) -> RideEnds:
        """Return the nodes of the rides that need a path. A stop that states no node takes the nearest."""
        stated_node = self.timetable.stops["node"].to_numpy(object)
        node = np.where(stated_node == "", router.nearest_nodes(self._stop_points), stated_node)[self._stop]
        is_snapped = (stated_node == "")[self._stop]
        is_wanted = is_unscheduled | self._may_follow
        return RideEnds(
            start=np.where(is_wanted, node, ""),
            end=np.where(is_wanted, np.roll(node, -1), ""),
            is_guess=~is_unscheduled & (is_snapped | np.roll(is_snapped, -1)),
        )

    def _refuse(self, bad: BoolArray, cause: str) -> None:
        """Raise an error that names the first bad ride's stops, and the lines of all, if any ride is bad."""
        if not bad.any():
            return
        call = np.flatnonzero(bad)[0]
        stops = self.timetable.stops["stop"]
        lines = self.timetable.lines["line"][np.unique(self._line[bad])]
        raise InputError(
            f"{cause} from {stops[self._stop[call]]} to {stops[self._stop[call + 1]]}, on the line {listing(lines)}. "
            "Mend the `network`, or give the line its own `minutes` or `speed`, and take it out of `on_roads`."
        )
