"""An approximate local bus skim, fitted to the agency's paths for the survey's trips.

Riding time, the time spent walking and waiting, and the fare are each a line in road distance. A zone
is served if a surveyed trip from or to it has a bus path. One with no such trip is like its nearest
neighbour that has.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fourstep.sources.geometry import read_polygons
from fourstep.sources.tables import read_table

_PARTS = {
    "ride": "wtw_lb_LB_ivt",
    "wait": "wtw_lb_AccTime + wtw_lb_EgrTime + wtw_lb_WalkAuxTime + wtw_lb_fwait + wtw_lb_xwait",
    "fare": "wtw_lb_LB_fare / 100",
}


def approximate_transit(resources: Path) -> dict[str, str]:
    """Write the served zones, and return the fitted lines as expressions."""
    skims, trips = (
        read_table(resources / "survey_skims.csv.gz"),
        read_table(resources / "survey.xlsx", "Trips"),
    )
    skims = skims.take((skims.positions("Id", trips.ids("ID")) >= 0) & (skims.numbers("auto_DA_NT_Dist") < 999))
    trips = trips.take(skims.positions("Id", trips.ids("ID")))
    has_path, miles = skims.numbers("wtw_lb_LB_ivt") > 0, skims.numbers("auto_DA_NT_Dist")
    lines = {}
    for label, source in _PARTS.items():
        slope, level = np.polyfit(miles[has_path], skims.evaluate(source)[has_path], 1)
        lines[label] = f"{level:.3g} + {slope:.3g} * distance"

    shapes = read_polygons(str(resources / "zones.shp"), None, "TAZ_REG", None)
    ends = np.concatenate([trips.positions(column, shapes.index) for column in ("OTAZ", "DTAZ")])
    paths = pd.Series(np.tile(has_path, 2)).groupby(ends).any().drop(-1, errors="ignore")
    points = shapes.centroid.get_coordinates().to_numpy()
    nearest = KDTree(points[paths.index]).query(points)[1]
    served = pd.DataFrame({"taz": shapes.index, "served": paths.to_numpy()[nearest].astype(int)})
    served.to_csv(resources / "transit_zones.csv", index=False)
    return lines
