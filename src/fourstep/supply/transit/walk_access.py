"""The walks between zones and stops, and between stops. Points are (places, 3) in miles, from `cartesian_miles`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.sources.transit.timetable import EARTH_RADIUS_MILES, cartesian_miles
from fourstep.supply.transit.paths.network import Walks, ZoneReach
from fourstep.supply.transit.settings import WalkLimits

# Widths, as multiples of the longest walk.
_WIDEST_PART = 4 / 3
_WIDEST_WHOLE_ZONE = 4  # no stop is within two walks of both its ends


class ReachRule(NamedTuple):
    """Where a stop serves only those within a walk of it: `in_every_zone`, or else only in the wide ones.

    `decay` is as in `ZoneReach`.
    """

    in_every_zone: bool
    decay: float


def _pairs_within(starts: FloatArray, ends: FloatArray, miles: float) -> tuple[IntArray, IntArray]:
    """Return the positions of every start and end that are no more than so many miles apart."""
    pairs = KDTree(starts).sparse_distance_matrix(KDTree(ends), miles, output_type="ndarray")
    return pairs["i"], pairs["j"]


def miles_to(starts: FloatArray, ends: FloatArray) -> FloatArray:
    """Return the distance from each start to the nearest end."""
    if not len(starts):
        return np.zeros(0)
    miles, _ = KDTree(ends).query(starts)
    return np.asarray(miles)


def _within_zones(points: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Return each point's miles east and north of its zone's corner, and that zone's extent. Both are (points, 2)."""
    degrees = points[["lon", "lat"]].reset_index(drop=True)
    by_zone = degrees.groupby(points["zone"].to_numpy())
    corner = by_zone.transform("min").to_numpy()
    miles_a_degree = np.radians(EARTH_RADIUS_MILES) * np.cos(np.radians(corner[:, [1]]) * [1, 0])
    return (degrees.to_numpy() - corner) * miles_a_degree, (
        by_zone.transform("max").to_numpy() - corner
    ) * miles_a_degree


class StopAccess:
    """The access `walks` from zones to stops. A zone is joined to the `used_stops` that any of its points reach.

    Where the `rule` says so, a walk serves the points that are within reach of its stop, and `zone_reach` has their
    share. Elsewhere it serves all of the zone's. It is the mean over the points that it serves. So it depends on no
    other stop, and more stops can only help. `points` has each point's `zone`, `lon` and `lat`, sorted by zone.
    """

    def __init__(
        self,
        points: pd.DataFrame,
        stop_points: FloatArray,
        used_stops: IntArray,
        walk: WalkLimits,
        rule: ReachRule | None = None,
    ) -> None:
        self._zone_of_point = points["zone"].to_numpy()
        self._points_in_zone = np.bincount(points["zone"])
        self._points = cartesian_miles(points["lon"], points["lat"])
        self._stop_points = stop_points
        self._speed = walk.speed

        point, near_used = _pairs_within(self._points, stop_points[used_stops], walk.access)
        stop = used_stops[near_used]
        self._is_near = csr_array((np.ones(len(point), bool), (point, stop)), shape=(len(points), len(stop_points)))

        offsets, widths = _within_zones(points)
        is_divided = np.zeros(len(points), bool)
        if rule:
            is_divided = rule.in_every_zone | (widths.max(axis=1) > _WIDEST_WHOLE_ZONE * walk.access)
        point, stop = self._served(point, stop, is_divided)
        self.walks, served = self._mean_walks(self._zone_of_point[point], point, stop)

        self.zone_reach = None
        if rule and is_divided.any():
            cells_across = np.maximum(np.ceil(widths / (_WIDEST_PART * walk.access)), 1)
            cell = np.minimum(offsets / np.maximum(widths, 1e-9) * cells_across, cells_across - 1).astype(int)
            keys = np.column_stack([self._zone_of_point, cell * is_divided[:, None]])
            parts, part_of_point = np.unique(keys, axis=0, return_inverse=True)
            used_parts, part = np.unique(part_of_point[point], return_inverse=True)
            zone_of_part = parts[used_parts, 0]
            part_walks, served_in_part = self._mean_walks(part, point, stop)
            self.zone_reach = ZoneReach(
                share=served / self._points_in_zone[self.walks.start],
                zone_of_part=zone_of_part,
                part_walks=part_walks,
                part_share=served_in_part / self._points_in_zone[zone_of_part[part_walks.start]],
                decay=rule.decay,
            )

    def _served(self, point: IntArray, stop: IntArray, is_divided: BoolArray) -> tuple[IntArray, IntArray]:
        """Return each point with each stop that serves it, from the pairs that are within a walk.

        In a zone that is not divided, a stop that is near any point serves them all.
        """
        is_kept = is_divided[point]
        stops = len(self._stop_points)
        zone, zone_stop = np.divmod(np.unique(self._zone_of_point[point[~is_kept]] * stops + stop[~is_kept]), stops)
        counts = self._points_in_zone[zone]
        every_point = np.arange(counts.sum()) + np.repeat(
            np.cumsum(self._points_in_zone)[zone] - np.cumsum(counts), counts
        )
        return np.append(point[is_kept], every_point), np.append(stop[is_kept], np.repeat(zone_stop, counts))

    def _mean_walks(self, place: IntArray, point: IntArray, stop: IntArray) -> tuple[Walks, IntArray]:
        """Return the mean walks from places to stops, and each one's number of points. Each `point` is in a `place`."""
        stops = len(self._stop_points)
        pairs, pair, counts = np.unique(place * stops + stop, return_inverse=True, return_counts=True)
        miles = np.linalg.norm(self._points[point] - self._stop_points[stop], axis=1)
        start, end = np.divmod(pairs, stops)
        return Walks(start, end, np.bincount(pair, miles) / counts * 60 / self._speed), counts

    def reach(self, is_served: BoolArray) -> FloatArray:
        """Return the share of each zone that is within a walk of a stop that is served."""
        is_reached = self._is_near @ is_served.astype(float) > 0
        return np.asarray(np.bincount(self._zone_of_point, is_reached) / self._points_in_zone)


def transfer_walks(
    stops: pd.DataFrame, stated: pd.DataFrame, stop_points: FloatArray, used_stops: IntArray, walk: WalkLimits
) -> Walks:
    """Return the walks among the `used_stops`: those that a feed has `stated`, those in a station, and the short ones.

    A stated walk of infinite minutes forbids that transfer.
    """
    stated = stated[stated["start"].isin(used_stops) & stated["end"].isin(used_stops)]
    stated = stated[(stated["start"] != stated["end"]) | np.isinf(stated["minutes"])]

    platforms = stops.loc[used_stops, ["feed", "station"]].query("station != ''").reset_index(names="stop")
    in_station = platforms.merge(platforms, on=["feed", "station"]).rename(columns={"stop_x": "start", "stop_y": "end"})

    start, end = _pairs_within(stop_points[used_stops], stop_points[used_stops], walk.transfer + 1e-9)
    short = pd.DataFrame({"start": used_stops[start], "end": used_stops[end]})

    walks = pd.concat([stated, in_station[["start", "end"]], short])
    walks = walks.drop_duplicates(["start", "end"]).sort_values(["start", "end"])
    start = walks["start"].to_numpy(int)
    end = walks["end"].to_numpy(int)
    by_distance = np.linalg.norm(stop_points[start] - stop_points[end], axis=1) * 60 / walk.speed
    minutes = np.where(walks["minutes"].isna(), by_distance, walks["minutes"])
    is_allowed = np.isfinite(minutes)
    return Walks(start[is_allowed], end[is_allowed], minutes[is_allowed])
