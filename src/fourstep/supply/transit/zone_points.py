"""Place the zones on the map, so that walks to stops can be measured from them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.errors import InputError, listing
from fourstep.locations import CONFIG_FILE
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.transit.coordinates import points_around, points_in
from fourstep.supply.transit.settings import TRANSIT_PLACE, ZonePoints
from fourstep.units import Units
from fourstep.zones.variables import ZoneVariables

if TYPE_CHECKING:
    import geopandas as gpd


def zone_points(
    settings: ZonePoints,
    zones: ZoneVariables,
    shapes: "gpd.GeoSeries | None",
    nodes: pd.DataFrame,
    network: RoadNetwork | None,
    units: Units,
) -> pd.DataFrame:
    """Return points that are spread over each zone, with the zone's position as `zone`, `lon` and `lat`.

    A zone is placed by its stated coordinates, or else by its polygon in `shapes`, or else at its centroid in the road
    `network`. `nodes` has the `lon` and `lat` of each road `node`.
    """
    if settings.lon and settings.lat:
        lon = zones.numbers(settings.lon.expr)
        lat = zones.numbers(settings.lat.expr)
    elif shapes is not None:
        return points_in(shapes, f"{CONFIG_FILE}, zones.geometry")
    else:
        centroids = network.nodes[network.centroids] if network else zones.ids
        lon, lat = nodes.set_index("node").reindex(centroids).to_numpy(float).T
    is_placed = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    if not is_placed.all():
        raise InputError(
            f"{TRANSIT_PLACE}: zone {listing(zones.ids[~is_placed])} has no longitude and latitude. "
            "Give zones.geometry, or `transit.zones: {lon: ..., lat: ...}`, "
            "or a road network with coordinates and their `network_crs`."
        )
    square_miles = zones.numbers(settings.area.expr, at_least=0) / units.mile**2 if settings.area else None
    return points_around(lon, lat, square_miles)
