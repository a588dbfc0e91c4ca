"""What `fourstep assign` and `fourstep transit` share: inputs from files or DataFrames, provenance, and results."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, bands_over
from fourstep.errors import InputError
from fourstep.fields import files_of
from fourstep.notes import Note
from fourstep.schema import Section
from fourstep.sources.geometry import companions
from fourstep.sources.hashes import digest, hash_file
from fourstep.sources.length_names import about_with_km_names
from fourstep.sources.results import About, about_notes, pair_writer, read_about, write_frame
from fourstep.sources.trip_files import TripFormat, read_trips
from fourstep.table import Table
from fourstep.units import KM_NAMES, Units

FileOrFrame = Path | pd.DataFrame
SKIMS = "skims"
_WITH_LENGTHS = ("summary", "routes", "segments")  # the tables that name a length
# Stands in the settings for links that are a DataFrame. Its folder does not exist, so no file seems to lie beside it.
NO_FILE = "(DataFrame)/links"


def shapes_column(frame: pd.DataFrame) -> str | None:
    """Return the name of a GeoDataFrame's geometry."""
    return frame.active_geometry_name if hasattr(type(frame), "active_geometry_name") else None  # type: ignore[return-value]


def as_table(frame: pd.DataFrame, source: str) -> Table:
    """Return a DataFrame without its geometry. Named levels of its index are columns too, and its labels name rows."""
    if frame.empty:
        raise InputError(f"{source}: the table has no rows")
    index = frame.index
    row_names = index.to_numpy() if index.dtype.kind == "i" else np.array([str(label) for label in index])
    geometry = shapes_column(frame)
    table = Table.from_frame(frame.drop(columns=[geometry] if geometry else []), source, row_names)
    levels = {}
    for level, name in enumerate(index.names):
        if name and not table.find(str(name)):
            levels[str(name)] = index.get_level_values(level)
    return table.with_columns(Table.from_frame(pd.DataFrame(levels), source).columns)


class GivenTrips(NamedTuple):
    """The trip tables that a command was given."""

    source: str  # what messages call them
    zones: Array
    matrices: dict[str, FloatArray]  # (origins, destinations), by name
    content_hash: str


def read_given_trips(
    trips: FileOrFrame, wanted: set[str], settings: TripFormat, notes: list[Note], declared_zones: int = 0
) -> GivenTrips:
    """Read the `wanted` trip tables, or all if none is named.

    The zones are all that the trips name, and those numbered up to `declared_zones`, as a TNTP network declares.
    """
    if not isinstance(trips, pd.DataFrame):
        zones, matrices = read_trips(trips, wanted, settings, declared_zones, notes)
        return GivenTrips(str(trips), zones, matrices, content_hash=hash_file(trips))
    table = _trip_table(trips)
    zones, matrices = read_trips(table, wanted, settings, declared_zones, notes)
    hashes = {label: hashlib.sha256(np.ascontiguousarray(cells).data).hexdigest() for label, cells in matrices.items()}
    return GivenTrips(table.source, zones, matrices, content_hash=digest([zones.tolist(), hashes]))


def _trip_table(trips: pd.DataFrame) -> Table:
    """Return trips as `read_trips` takes them. A square DataFrame has its origins as its index."""
    if all(isinstance(axis, pd.RangeIndex) and axis.start == 0 for axis in trips.axes):
        raise InputError("the trips: rows and columns are only numbered from 0. Give them the zones' ids, as lists.")
    is_square = len(trips) == len(trips.columns) and set(map(str, trips.index)) == set(map(str, trips.columns))
    if is_square:
        trips = trips.rename_axis("(origin)").reset_index().set_axis(trips.index).rename_axis(None)
    return as_table(trips, "the trips")


def about_command(
    command: str,
    settings: Section,
    trips: GivenTrips | None,
    notes: list[Note],
    other_files: Sequence[Path] = (),
    options: Sequence[str] = (),
) -> dict[str, object]:
    """Return what a command's results record: its notes, and the hashes of its settings and inputs.

    `other_files` and `options` are the command's arguments that are not among the settings.
    """
    files = [file for file in files_of(settings) if file != NO_FILE] + [str(file) for file in other_files]
    inputs = {Path(part).name: hash_file(part) for file in files for part in companions(file)}
    if trips is not None:
        inputs[Path(trips.source).name] = trips.content_hash
    return {
        "step": command,
        "settings": digest([settings.model_dump(), *options]),
        "inputs": inputs,
        **about_notes(notes),
    }


@dataclass(frozen=True)
class CommandResults:
    """A command's results, before they are written."""

    tables: Mapping[str, pd.DataFrame]
    zones: Array
    skims: Mapping[str, FloatArray]  # (origins, destinations), in the order of `zones`
    about: About  # the metadata of the tables
    about_skims: About
    notes: list[Note]
    optional: Iterable[str]  # the results that the command makes only on request

    def in_units(self, units: Units) -> Self:
        """Return the same results, with their lengths named in some units."""
        if units.length != "km":
            return self
        tables = {
            label: table.rename(columns=KM_NAMES) if label in _WITH_LENGTHS else table
            for label, table in self.tables.items()
        }
        about_skims = about_with_km_names(self.about_skims, keep=self.skims)
        return replace(self, tables=tables, about=about_with_km_names(self.about), about_skims=about_skims)

    def write(self, out: Path) -> None:
        """Write a file for each result, and put aside any optional ones of an earlier run, which would now be stale."""
        written = set(self.tables)
        for label, table in self.tables.items():
            write_frame(out / f"{label}.parquet", table, self.about)
        if self.skims:
            self._write_skims(out / f"{SKIMS}.parquet")
            written.add(SKIMS)
        for label in set(self.optional) - written:
            file = out / f"{label}.parquet"
            if read_about(file).get("step") == self.about["step"]:
                file.replace(out / f"{label}.earlier.parquet")

    def _write_skims(self, file: Path) -> None:
        size = len(self.zones)
        with pair_writer(file, self.zones, list(self.skims), lambda: self.about_skims) as write:
            for band in bands_over(range(size), size):
                write(band, [skim[band] for skim in self.skims.values()])
