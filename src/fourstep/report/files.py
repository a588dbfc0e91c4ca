"""The report's and the explorer's way to a study's result files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow.parquet as pq

from fourstep.sources.results import as_frame, read_for_code

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True)
class ResultFiles:
    """Reads results by their names in the manual, such as `summary` or `scenarios/base/totals`.

    `paths` maps each result's usual path to the file that holds it. The two differ where scenarios share a result.
    """

    paths: Mapping[str, str]

    def path(self, name: str) -> str | None:
        """Return the file of a result, or None if the study has no such result."""
        return self.paths.get(f"results/{name}.parquet")

    def frame(self, name: str) -> pd.DataFrame:
        """Return a table, with any geometry undecoded. It is empty if the study has no such result."""
        path = self.path(name)
        return as_frame(read_for_code(path)) if path else pd.DataFrame()

    def layer(self, name: str, columns: list[str]) -> gpd.GeoDataFrame | None:
        """Return a table's geometry and some of its columns, or None if it has no geometry."""
        path = self.path(name)
        if path is None or "geometry" not in pq.read_schema(path).names:
            return None
        import geopandas as gpd

        return gpd.read_parquet(path, columns=[*columns, "geometry"])
