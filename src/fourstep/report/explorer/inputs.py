"""What the explorer is made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd

from fourstep.arrays import Array
from fourstep.expressions import Expr
from fourstep.report.explorer.scope import ExplorerScope
from fourstep.report.files import ResultFiles
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.table import Table
from fourstep.units import Units

_NAME_COLUMNS = ("name", "street", "street_name", "st_name", "road_name", "zone_name")


@dataclass(frozen=True)
class LandUse:
    """The base's zone table, its zones' `ids`, and its derived `variables` in terms of the table's columns.

    `districts` has each zone's district, or is None if the study has no districts.
    """

    table: Table
    ids: Array
    variables: Mapping[str, Expr]
    districts: "pd.Series[str] | None"


@dataclass(frozen=True)
class ExplorerInputs:
    """The explorer's scope, with the results and the base's zones and roads.

    `read_network` gives the links' names, and the zones' places where they have no geometry. It is called only if
    there are roads to draw.
    """

    scope: ExplorerScope
    files: ResultFiles
    land_use: LandUse
    read_network: Callable[[], tuple[Links, RoadNetwork]] | None
    units: Units
    threads: int

    @cached_property
    def scenarios(self) -> list[str]:
        """The scenarios that have not failed. The base is the first."""
        return [label for label in self.scope.scenarios if self.files.path(f"scenarios/{label}/totals")]

    def frame(self, scenario: str, name: str) -> pd.DataFrame:
        """Return one of a scenario's tables. It is empty if there is none."""
        return self.files.frame(f"scenarios/{scenario}/{name}")

    def shapes(self, scenario: str, name: str) -> gpd.GeoSeries | None:
        """Return the geometry of one of a scenario's tables, if it has any."""
        layer = self.files.layer(f"scenarios/{scenario}/{name}", [])
        return None if layer is None else layer.geometry


def row_names(table: Table) -> list[str]:
    """Return each row's name, from the first column that holds names, or else blanks."""
    for candidate in _NAME_COLUMNS:
        if column := table.find(candidate):
            return list(table.labels(column).tolist())
    return [""] * len(table)


def comma_joined(*words: str | None) -> str:
    """Join those of some words that are not blank."""
    return ", ".join(word for word in words if word)
