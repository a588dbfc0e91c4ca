"""The walks between zones and stops, and between stops. Points are (places, 3) in miles, from `cartesian_miles`."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.sources.transit.timetable import cartesian_miles
from fourstep.supply.transit.paths.network import Walks
from fourstep.supply.transit.settings import WalkLimits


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


class StopAccess:
    """The access `walks` from zones to stops. A zone is joined to the `used_stops` that any of its points reach.

    The walk is the mean over all of the zone's points. So it depends on no other stop, and more stops can only help.
    `points` has each point's `zone`, `lon` and `lat`, sorted by zone.
    """

    def __init__(self, points: pd.DataFrame, stop_points: FloatArray, used_stops: IntArray, walk: WalkLimits) -> None:
        self._zone_of_point = points["zone"].to_numpy()
        self._points_in_zone = np.bincount(points["zone"])
        zone_points = cartesian_miles(points["lon"], points["lat"])
        stop_count = len(stop_points)

        near_point, near_used = _pairs_within(zone_points, stop_points[used_stops], walk.access)
        near_stop = used_stops[near_used]
        is_near = np.ones(len(near_point), bool)
        self._is_near = csr_array((is_near, (near_point, near_stop)), shape=(len(points), stop_count))

        pairs = np.unique(self._zone_of_point[near_point] * stop_count + near_stop)
        zone, stop = np.divmod(pairs, stop_count)
        point_starts = np.cumulative_sum(self._points_in_zone, include_initial=True)
        pair_starts = np.searchsorted(zone, np.arange(len(point_starts)))
        mean_miles = np.zeros(len(pairs))
        for served in np.unique(zone):
            of_zone = slice(pair_starts[served], pair_starts[served + 1])
            own_points = zone_points[point_starts[served] : point_starts[served + 1]]
            mean_miles[of_zone] = cdist(own_points, stop_points[stop[of_zone]]).mean(axis=0)
        self.walks = Walks(start=zone, end=stop, minutes=mean_miles * 60 / walk.speed)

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
