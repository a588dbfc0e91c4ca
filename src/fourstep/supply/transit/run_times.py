"""How long each ride takes: by its timetable or by the roads, and more or less as traffic changes."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray
from fourstep.errors import InputError, listing
from fourstep.sources.transit.timetable import Timetable
from fourstep.supply.road.network.links import Links
from fourstep.supply.transit.bus_routing import Courses, Streets
from fourstep.supply.transit.edits import ADDED


class BusRoads(NamedTuple):
    """A period's links in the scenario and in the base, with the nodes that no bus passes. Equal `states` are alike.

    `usual` gives the base's link times in its own traffic, if that is known.
    """

    own: Callable[[str], Links]
    base: Callable[[str], Links]
    state: Callable[[str], Hashable]
    closed: Array
    places: pd.DataFrame
    is_incremental: bool = False
    usual: Callable[[str], FloatArray | None] = lambda period: None


class LinkTimes(NamedTuple):
    """The links' times in the scenario, and in the base. None stands for their stated ones.

    The timetable is taken to have the base's congestion already. Where this `is_base`, there is no change from that.
    """

    own: FloatArray | None = None
    base: FloatArray | None = None
    is_base: bool = False


class _Matched(NamedTuple):
    own: Courses
    base: Courses
    own_stated: FloatArray
    base_stated: FloatArray


class Running:
    """The rides of a timetable whose stops are at some `places`. Lines that `may_follow` traffic are put on roads.

    `mile` is a mile in the study's unit of length, which speeds and the rides' lengths are in.
    """

    def __init__(
        self, timetable: Timetable, places: FloatArray, may_follow: BoolArray, roads: BusRoads | None, mile: float
    ) -> None:
        self.timetable, self.roads, self._places, self._matched = timetable, roads, places, dict[Hashable, _Matched]()
        calls = timetable.calls
        self._line, self._stop = calls["line"].to_numpy(), calls["stop"].to_numpy()
        self._is_ride = np.diff(self._line, append=-1) == 0
        # A node with no coordinates lies evenly between its neighbours.
        self.points = points = pd.DataFrame(places[self._stop]).interpolate(limit_direction="both").to_numpy()
        self.miles = np.linalg.norm(np.diff(points, axis=0, append=points[-1:]), axis=1) * self._is_ride * mile
        self._is_new = timetable.lines[ADDED].to_numpy()[self._line] > 0
        self._may_follow = may_follow[self._line] & self._is_ride

    def _timed(self, period: str) -> FloatArray:
        by_speed = 60 * self.miles / self.timetable.lines["speed"].to_numpy()[self._line]
        stated = self.timetable.calls[f"ride_{period}"].to_numpy()
        return np.where(np.isnan(stated), by_speed, stated)

    def _match(self, period: str) -> _Matched:
        assert self.roads is not None
        roads, by_road = self.roads, np.isnan(self._timed(period))
        if (state := roads.state(period)) not in self._matched:
            links, stated = (roads.own(period), roads.base(period)), self.timetable.stops["node"].to_numpy(object)
            base = Streets(links[1], roads.closed, roads.places)
            node, wanted = (
                np.where(stated == "", base.snapped(self._places), stated)[self._stop],
                by_road | self._may_follow,
            )
            is_guess = ~by_road & ((stated == "")[self._stop] | np.roll((stated == "")[self._stop], -1))
            ends = np.where(wanted, node, ""), np.where(wanted, np.roll(node, -1), ""), is_guess
            own = theirs = base.courses(*ends)
            if links[0] is not links[1]:
                streets, stated_times = Streets(links[0], roads.closed, roads.places), links[0].mapped("time")
                own, is_free = streets.following(base, theirs, *ends), by_road | self._is_new
                fresh = streets.courses(np.where(is_free, ends[0], ""), *ends[1:])
                is_quicker = fresh.matched & ~(fresh.minutes(stated_times) >= own.minutes(stated_times) - 1e-9)
                # A timetable that was made for a new road has no time on the old ones to move from.
                own, theirs = (
                    own.replaced(is_quicker, fresh),
                    theirs._replace(matched=theirs.matched & (by_road | ~is_quicker)),
                )
            self._refuse(~own.matched & (by_road | (theirs.matched & ~is_guess)), "no road leads")
            times = (each.minutes(side.mapped("time")) for each, side in zip((own, theirs), links, strict=True))
            self._matched[state] = _Matched(own, theirs, *times)
        return self._matched[state]

    def _refuse(self, bad: BoolArray, cause: str) -> None:
        if bad.any():
            lines, stops, call = self.timetable.lines["line"], self.timetable.stops["stop"], np.flatnonzero(bad)[0]
            raise InputError(
                f"{cause} from {stops[self._stop[call]]} to {stops[self._stop[call + 1]]}, on the line "
                f"{listing(lines[np.unique(self._line[bad])])}. Mend the `network`, or give the line "
                "its own `minutes` or `speed`, and take it out of `on_roads`."
            )

    def minutes(self, period: str, follows: BoolArray, times: LinkTimes) -> FloatArray:
        """Return the ride from each call to the next. Only a line that `follows` traffic answers the links' `times`."""
        timed = self._timed(period)
        if self.roads is None or not (np.isnan(timed).any() or self._may_follow.any()):
            self._refuse(np.isnan(timed), "there is no time, and no road network to give one,")
            return timed
        matched, follows = self._match(period), follows[self._line]
        now = matched.own_stated if times.own is None else matched.own.minutes(times.own)
        then = now if times.is_base else matched.base_stated if times.base is None else matched.base.minutes(times.base)
        change = np.nan_to_num(now - then) * follows
        driven = np.where(follows, now, matched.own_stated)
        if self.roads.is_incremental:
            driven = np.where(follows & matched.base.matched, matched.base_stated + change, matched.own_stated)
        factor = self.timetable.lines["time_factor"].to_numpy()[self._line]
        return np.maximum(np.where(np.isnan(timed), factor * driven, timed + change), 0)

    def usual(self, period: str, follows: BoolArray) -> FloatArray:
        """Return the rides as the base's results have them, or would have."""
        stated, is_timed = self.minutes(period, follows, LinkTimes()), ~np.isnan(self._timed(period))
        if (
            self.roads is None
            or self.roads.is_incremental
            or is_timed.all()
            or (times := self.roads.usual(period)) is None
        ):
            return stated
        driven = self.timetable.lines["time_factor"].to_numpy()[self._line] * self._match(period).base.minutes(times)
        return np.where(is_timed | ~follows[self._line] | np.isnan(driven), stated, driven)

    def cut_off(self) -> Array:
        """Return the lines whose stops were placed on the base's roads, and which have no way between them now."""
        lost = [self._line[each.base.matched & ~each.own.matched] for each in self._matched.values()]
        return np.asarray(self.timetable.lines["line"].iloc[np.concatenate([np.zeros(0, int), *lost])].unique())

    def unmatched(self, period: str) -> float:
        """Return the share of the rides that should follow traffic, and that lie on no link."""
        if self.roads is None or not self._may_follow.any():
            return 0.0
        return float(np.mean(~self._match(period).own.matched[self._may_follow]))
