"""What the assignments that have no study share: inputs that are files or DataFrames, and results not yet written."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.engine.stores import File
from fourstep.errors import InputError
from fourstep.notes import Note
from fourstep.sources.results import About, read_about, write_frame
from fourstep.table import Table

Given = Path | pd.DataFrame
SKIMS = "skims"


@dataclass(frozen=True)
class Outputs:
    """`skims` are (origins, destinations), in the order of `zones`. `optional` results are made only on request."""

    tables: Mapping[str, pd.DataFrame]
    zones: Array
    skims: Mapping[str, FloatArray]
    about: About
    about_skims: About
    notes: list[Note]
    optional: Iterable[str]

    def write(self, out: Path) -> None:
        """Write a file for each result, and put aside those of an earlier run, which would now be stale."""
        for label, table in self.tables.items():
            write_frame(out / f"{label}.parquet", table, self.about)
        if self.skims:
            File(out / f"{SKIMS}.parquet").write_matrices(self.zones, self.skims, self.about_skims)
        for label in set(self.optional) - {*self.tables, SKIMS * bool(self.skims)}:
            if read_about(out / f"{label}.parquet").get("step") == self.about["step"]:
                (out / f"{label}.parquet").replace(out / f"{label}.earlier.parquet")


def shapes_column(frame: pd.DataFrame) -> str | None:
    """Return the name of a GeoDataFrame's geometry."""
    return frame.active_geometry_name if hasattr(type(frame), "active_geometry_name") else None  # type: ignore[return-value]


def as_table(frame: pd.DataFrame, source: str) -> Table:
    """Return a DataFrame without its geometry. Named levels of its index are columns too, and its labels name rows."""
    if frame.empty:
        raise InputError(f"{source}: the table has no rows")
    index, shapes = frame.index, shapes_column(frame)
    rows = index.to_numpy() if index.dtype.kind == "i" else np.array(list(map(str, index)))
    table = Table.from_frame(frame.drop(columns=[shapes] if shapes else []), source, rows)
    levels = {str(k): index.get_level_values(i) for i, k in enumerate(index.names) if k and not table.find(str(k))}
    return table.with_columns(Table.from_frame(pd.DataFrame(levels), source).columns)


def as_trips(trips: Given) -> Path | Table:
    """Return trips as `read_trips` takes them. A square DataFrame has its origins as its index."""
    if not isinstance(trips, pd.DataFrame):
        return trips
    if all(isinstance(axis, pd.RangeIndex) and axis.start == 0 for axis in trips.axes):
        raise InputError("the trips: rows and columns are only numbered from 0. Give them the zones' ids, as lists.")
    if len(trips) == len(trips.columns) and set(map(str, trips.index)) == set(map(str, trips.columns)):
        trips = trips.rename_axis("(origin)").reset_index().set_axis(trips.index).rename_axis(None)
    return as_table(trips, "the trips")
