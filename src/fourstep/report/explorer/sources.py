"""What the explorer is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd
import pyarrow.parquet as pq

from fourstep.engine import Result, Work
from fourstep.sources.results import read_frame
from fourstep.supply.road.steps.network import NetworkInputs
from fourstep.table import Table
from fourstep.zones.steps.zones import Districts, ZoneColumns

_NAMES = ("name", "street", "street_name", "st_name", "road_name", "zone_name")


@dataclass(frozen=True)
class Sources:
    """`wanted` has each scenario's description and reference, and `paths` the file that stands for each result."""

    work: Work
    wanted: Mapping[str, tuple[str, str]]
    paths: Mapping[str, str]
    purposes: list[str]
    road_periods: list[str]
    geometry: Result | None
    network: NetworkInputs | None
    network_crs: str | None
    land_use: ZoneColumns
    districts: Districts

    @cached_property
    def scenarios(self) -> list[str]:
        """Those that have not failed. The base is the first."""
        return [label for label in self.wanted if self.path(label, "totals")]

    def path(self, scenario: str, name: str) -> str | None:
        """Return the file of one of a scenario's tables, if it has that."""
        return self.paths.get(f"results/scenarios/{scenario}/{name}.parquet")

    def frame(self, scenario: str, name: str) -> pd.DataFrame:
        """Return a table with any geometry undecoded. It is empty if there is none."""
        return read_frame(path) if (path := self.path(scenario, name)) else pd.DataFrame()

    def shapes(self, scenario: str, name: str) -> gpd.GeoSeries | None:
        """Return a table's geometry, if it has any."""
        if (path := self.path(scenario, name)) is None or "geometry" not in pq.read_schema(path).names:
            return None
        return gpd.read_parquet(path, columns=["geometry"]).geometry


def names_in(table: Table) -> list[str]:
    """Return each row's name, from the first column that is called so, or else blanks."""
    column = next(filter(None, map(table.find, _NAMES)), None)
    return list(table.labels(column).tolist()) if column else [""] * len(table)
