"""The crosswalk from zones to a control's Census areas."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fourstep.demand.population.settings import Control
from fourstep.errors import InputError, listing, located
from fourstep.fields import LayerFile
from fourstep.sources.geometry import overlap, read_polygons
from fourstep.zones.table import ID
from fourstep.zones.variables import ZoneVariables

if TYPE_CHECKING:
    import geopandas as gpd


class Crosswalks:
    """Finds the areas that the zones lie in, from a column of the zone table or by overlap with a map layer.

    `households` names the zone variable. `shapes` are the zones' polygons, which only an overlap needs.
    """

    def __init__(self, zones: ZoneVariables, households: str, shapes: "gpd.GeoSeries | None") -> None:
        self._zones = zones
        self._has_households = zones.numbers(households, at_least=0) > 0
        self._shapes = shapes
        self._overlaps: dict[LayerFile, pd.DataFrame] = {}  # several controls often share a layer

    def for_control(self, control: Control) -> pd.DataFrame:
        """Return a row for each zone with households and each area that it lies in.

        `zone` is the zone's position and `area` the area's id. `share` is the part of the zone that is in the area,
        and `inside` the part of the area that is in the region.
        """
        if control.geometry is not None:
            crosswalk = self._by_overlap(control.geometry)
            source = str(control.geometry.file)
        else:
            crosswalk = self._by_column(control.zones or ID)
            source = f'{self._zones.table.source}, "{control.zones}"'
        ids = self._zones.ids
        has_no_area = self._has_households & ~np.isin(np.arange(len(ids)), crosswalk["zone"])
        if has_no_area.any():
            raise InputError(f"{source}: these zones have households but lie in no area: {listing(ids[has_no_area])}")
        return crosswalk[self._has_households[crosswalk["zone"]]]

    def _by_column(self, column: str) -> pd.DataFrame:
        area = self._zones.labels(column)
        crosswalk = pd.DataFrame({"zone": np.arange(len(area)), "area": area, "share": 1.0, "inside": 1.0})
        return crosswalk[crosswalk["area"] != ""]

    def _by_overlap(self, layer: LayerFile) -> pd.DataFrame:
        if layer not in self._overlaps:
            assert self._shapes is not None
            areas = read_polygons(layer.file, layer.sheet, layer.id, layer.crs)
            with located(layer.file):
                pieces = overlap(self._shapes, areas)
            self._overlaps[layer] = pieces.assign(area=areas.index.to_numpy(str)[pieces["area"]])
        return self._overlaps[layer]
