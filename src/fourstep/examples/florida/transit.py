"""An approximate local bus skim, fitted to the agency's paths for the survey's trips.

Riding time, the time spent walking and waiting, and the fare are each a line in road distance. A zone
is served if a surveyed trip from or to it has a bus path. One with no such trip is like its nearest
neighbour that has.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fourstep.arrays import BoolArray
from fourstep.sources.geometry import read_polygons
from fourstep.sources.tables import read_table
from fourstep.table import Table

_PARTS = {
    "ride": "wtw_lb_LB_ivt",
    "wait": "wtw_lb_AccTime + wtw_lb_EgrTime + wtw_lb_WalkAuxTime + wtw_lb_fwait + wtw_lb_xwait",
    "fare": "wtw_lb_LB_fare / 100",
}


def approximate_transit(resources: Path) -> dict[str, str]:
    """Write the table of served zones, and return the fitted expression of `ride`, `wait` and `fare`."""
    skims = read_table(resources / "survey_skims.csv.gz")
    trips = read_table(resources / "survey.xlsx", "Trips")
    is_surveyed = skims.positions("Id", trips.ids("ID")) >= 0
    has_road_path = skims.numbers("auto_DA_NT_Dist") < 999
    skims = skims.take(is_surveyed & has_road_path)
    trips = trips.take(skims.positions("Id", trips.ids("ID")))
    has_bus_path = skims.numbers("wtw_lb_LB_ivt") > 0
    miles = skims.numbers("auto_DA_NT_Dist")

    expressions = {}
    for name, source in _PARTS.items():
        slope, intercept = np.polyfit(miles[has_bus_path], skims.evaluate(source)[has_bus_path], 1)
        expressions[name] = f"{intercept:.3g} + {slope:.3g} * distance"
    _served_zones(resources, trips, has_bus_path).to_csv(resources / "transit_zones.csv", index=False)
    return expressions


def _served_zones(resources: Path, trips: Table, has_bus_path: BoolArray) -> pd.DataFrame:
    """Return each zone's `taz`, and whether it is `served`. `has_bus_path` has a value for each of the `trips`."""
    shapes = read_polygons(str(resources / "zones.shp"), None, "TAZ_REG", None)
    trip_ends = np.concatenate([trips.positions(column, shapes.index) for column in ("OTAZ", "DTAZ")])
    is_served = pd.Series(np.tile(has_bus_path, 2)).groupby(trip_ends).any()
    is_served = is_served.drop(-1, errors="ignore")  # the ends that lie in no zone
    centroids = shapes.centroid.get_coordinates().to_numpy()
    _, nearest_surveyed = KDTree(centroids[is_served.index]).query(centroids)
    return pd.DataFrame({"taz": shapes.index, "served": is_served.to_numpy()[nearest_surveyed].astype(int)})
