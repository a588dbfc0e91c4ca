"""Results in the formats that other tools read."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from fourstep.arrays import Array, bands_over
from fourstep.errors import InputError
from fourstep.sources.matrices import start_omx
from fourstep.sources.results import (
    StoredMatrix,
    open_parquet,
    read_about,
    read_frame,
    read_map_layer,
    replacing,
    stored_matrices,
)
from fourstep.sources.text import require_file
from fourstep.sources.workbook import open_workbook, sheet_value

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_SHEET_NAME_LENGTH = 31
_OMX_CHUNK_CELLS = 16_384
_OMX_BAND_CELLS = 1 << 20
_FORMULA = r"^([=+@\t]|-[^0-9]|-[0-9.]+[^0-9.])"  # the start of a text that a spreadsheet would run
_QUOTED = r"'\1"  # an apostrophe before it keeps it text
Files = Mapping[str, Path]  # results, by their names in the export


def export(sources: Sequence[Path], out: Path, is_double: bool = False) -> str:
    """Write results, or folders of them, in the format that the name `out` ends in. Return what was written, in words.

    Matrices in OMX are float32, unless it `is_double`.
    """
    suffix = out.suffix.lower()
    if suffix not in (".omx", ".csv", ".xlsx", ".gpkg"):
        raise InputError(f"{out}: the name must end in .omx, .csv, .xlsx or .gpkg")
    paths = _result_files(sources)
    files = dict(zip(_names(paths), paths, strict=True))
    with replacing(out) as partial:
        if suffix == ".omx":
            return _write_omx(files, partial, np.float64 if is_double else np.float32)
        writers = {".csv": _write_csv, ".xlsx": _write_xlsx, ".gpkg": _write_geopackage}
        return writers[suffix](files, partial)


def _result_files(sources: Sequence[Path]) -> list[Path]:
    """Return each file that is named, or is in a folder that is named, once. All must be results."""
    files: list[Path] = []
    for source in sources:
        files += sorted(source.glob("*.parquet")) if source.is_dir() else [source]
    if not files:
        raise InputError(f"{sources[0]}: the folder has no results")
    for file in files:
        if not read_about(require_file(file)):
            raise InputError(f"{file}: this is not a result of fourstep, or it is damaged")
    return list(dict.fromkeys(files))


def _absolute(file: Path) -> Path:
    """Return an absolute path without following links: a scenario's result may be a link to another's."""
    return Path(os.path.abspath(file))  # noqa: PTH100


def _names(files: Sequence[Path]) -> list[str]:
    """Name each file by the parts of its path that the others do not share."""
    paths = [_absolute(file).with_suffix("").parts for file in files]
    shared = set.intersection(*map(set, paths))
    names = []
    for *folders, stem in paths:
        distinctive = [folder for folder in folders if folder not in shared]
        names.append("_".join([*distinctive, stem]))
    return [name if names.count(name) == 1 else f"{name}_{i + 1}" for i, name in enumerate(names)]


def matrix_zones(file: Path) -> Array | None:
    """Return the zones of a result that is a table of zone pairs, and for any other None."""
    with pq.ParquetFile(file) as stored:
        size = round(stored.metadata.num_rows**0.5)
        if stored.schema_arrow.names[:2] != ["origin", "destination"] or size**2 != stored.metadata.num_rows:
            return None
        return np.array(stored.read_row_group(0, ["destination"]).column(0)[:size].to_pylist())


def _required_zones(file: Path) -> Array:
    zones = matrix_zones(file)
    if zones is None:
        raise InputError(f"{file}: this is not a matrix. Export it to .csv or .xlsx.")
    return zones


def _write_omx(files: Files, out: Path, dtype: type) -> str:
    import h5py

    zones = _required_zones(next(iter(files.values())))
    with h5py.File(out, "w") as omx:
        group = start_omx(omx, zones)
        for label, file in files.items():
            if not np.array_equal(_required_zones(file), zones):
                raise InputError(f"{file}: its zones are not those of the other files")
            units = read_about(file).get("units", {})
            for column, matrix in stored_matrices(file).items():
                name = f"{label}_{column}" if len(files) > 1 else column
                name = name.replace("/", "_")
                if name in group:
                    raise InputError(f'{file}: two matrices would be called "{name}". Export the files apart.')
                _copy_matrix(matrix, group, name, dtype, unit=units.get(column, ""))
        return f"{len(group)} matrices of {len(zones):,} zones"


def _copy_matrix(matrix: StoredMatrix, group: Any, name: str, dtype: type, unit: str) -> None:
    """Copy a matrix into a group of an HDF5 file, band by band."""
    size = matrix.size
    chunk_rows = max(1, min(size, _OMX_CHUNK_CELLS // size))
    dataset = group.create_dataset(
        name, (size, size), dtype, chunks=(chunk_rows, size), compression="gzip", compression_opts=1, shuffle=True
    )
    dataset.attrs["units"] = np.bytes_(unit.encode())
    for band in bands_over(range(size), size, _OMX_BAND_CELLS):
        dataset[band] = matrix[band]


def _header(stored: pq.ParquetFile) -> list[str]:
    """Return the columns' names, with any geometry last."""
    return sorted(stored.schema_arrow.names, key=lambda label: label == "geometry")


def _with_geometry_as_text(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return rows with any geometry as their last column, in WKT."""
    if "geometry" not in batch.schema.names:
        return batch
    import shapely

    shapes = shapely.to_wkt(shapely.from_wkb(batch["geometry"].to_pylist()), rounding_precision=-1)
    return batch.drop_columns("geometry").append_column("geometry", pa.array(shapes, pa.string()))


def _without_formulas(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Return rows in which a spreadsheet takes no text for a formula."""
    columns = []
    for column in batch.columns:
        is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
        columns.append(pc.replace_substring_regex(column, _FORMULA, _QUOTED) if is_text else column)
    return pa.RecordBatch.from_arrays(columns, batch.schema.names)


def _write_csv(files: Files, out: Path) -> str:
    if len(files) > 1:
        raise InputError("a CSV file holds one table. Export them one at a time, or together to .xlsx.")
    (file,) = files.values()
    stored = open_parquet(file)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(re.sub(_FORMULA, _QUOTED, name) for name in _header(stored))
    with out.open("wb") as sink:
        sink.write(header.getvalue().encode())
        for batch in stored.iter_batches():
            rows = _without_formulas(_with_geometry_as_text(batch))
            pyarrow.csv.write_csv(rows, sink, pyarrow.csv.WriteOptions(include_header=False))
    return f"{stored.metadata.num_rows:,} rows"


def _write_xlsx(files: Files, out: Path) -> str:
    for file in files.values():
        rows = pq.read_metadata(file).num_rows
        if rows > _SHEET_ROWS:
            raise InputError(f"{file}: its {rows:,} rows do not fit in a sheet. Export it to .csv or .omx.")
    with open_workbook(out) as book:
        bold = book.add_format({"bold": True})
        for sheet_number, (label, file) in enumerate(files.items(), 1):
            stored = open_parquet(file)
            header = _header(stored)
            sheet = book.add_worksheet(_sheet_name(label, sheet_number))
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(header), 16)
            sheet.write_row(0, 0, header, bold)
            for row_number, row in enumerate(_rows_of(stored), 1):
                error_code = sheet.write_row(row_number, 0, [sheet_value(value) for value in row])
                if error_code:
                    raise InputError(f"{file}: row {row_number} has a text too long for a cell. Export it to .csv.")
    return f"{len(files)} sheet(s)"


def _sheet_name(label: str, number: int) -> str:
    """Return a name that Excel accepts. One that is too long keeps its end, after the sheet's number."""
    if len(label) > _SHEET_NAME_LENGTH:
        label = f"{number}_{label[-27:]}"
    return re.sub(r"[\[\]:*?/\\']", "_", label)


def _rows_of(stored: pq.ParquetFile) -> Iterator[tuple[object, ...]]:
    for batch in stored.iter_batches():
        columns = _with_geometry_as_text(batch).to_pydict().values()
        yield from zip(*columns, strict=True)


def _write_geopackage(files: Files, out: Path) -> str:
    for label, file in files.items():
        layer = _as_map_layer(file)
        with warnings.catch_warnings(action="ignore"):  # GDAL warns of the temporary name
            layer.to_file(out, layer=label, driver="GPKG")
    return f"{len(files)} layer(s)"


def _as_map_layer(file: Path) -> Any:
    """Return a result as a GeoDataFrame: with its own geometry, or with that of its study's zones."""
    columns = pq.read_schema(file).names
    if "geometry" in columns:
        return read_map_layer(file)
    if "zone" in columns:
        for folder in _absolute(file).parents:
            zone_shapes = folder / "inputs/geometry.parquet"
            if read_about(zone_shapes):
                return read_map_layer(zone_shapes).merge(read_frame(file), on="zone")
    raise InputError(f"{file}: only links with lines, and zones with `zones.geometry`, make a map layer.")
