"""Results in the formats that other tools read."""

import csv
import functools
import io
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from fourstep.arrays import Array
from fourstep.errors import InputError
from fourstep.sources.matrices import start_omx
from fourstep.sources.results import read_about, read_frame, replacing, stored_matrices
from fourstep.sources.text import require_file
from fourstep.sources.workbook import open_workbook, sheet_value

_SHEET_ROWS = 1_048_575
_FORMULA = r"^([=+@\t]|-[^0-9]|-[0-9.]+[^0-9.])", r"'\1"  # an apostrophe keeps a spreadsheet from running it
Files = Mapping[str, Path]


def export(sources: Sequence[Path], out: Path, is_double: bool = False) -> str:
    """Return what was written, in words. Matrices in OMX are float32, unless it `is_double`."""
    omx = functools.partial(_omx, np.float64 if is_double else np.float32)
    writers: dict[str, Callable[[Files, Path], str]] = {".omx": omx, ".csv": _csv, ".xlsx": _xlsx, ".gpkg": _gpkg}
    if out.suffix.lower() not in writers:
        raise InputError(f"{out}: the name must end in .omx, .csv, .xlsx or .gpkg")
    files = list(dict.fromkeys(f for s in sources for f in (sorted(s.glob("*.parquet")) if s.is_dir() else [s])))
    if not files:
        raise InputError(f"{sources[0]}: the folder has no results")
    for file in files:
        if not read_about(require_file(file)):
            raise InputError(f"{file}: this is not a result of fourstep, or it is damaged")
    with replacing(out) as partial:
        return writers[out.suffix.lower()](dict(zip(_names(files), files, strict=True)), partial)


def _names(files: Sequence[Path]) -> list[str]:
    """Name each file by the parts of its path that the others do not share."""
    paths = [Path(os.path.abspath(file)).with_suffix("").parts for file in files]  # noqa: PTH100 links stay as they are
    shared = set.intersection(*map(set, paths))
    names = ["_".join([part for part in path[:-1] if part not in shared] + [path[-1]]) for path in paths]
    return [label if names.count(label) == 1 else f"{label}_{i + 1}" for i, label in enumerate(names)]


def matrix_zones(file: Path) -> Array | None:
    """Return the zones of a result that is a table of zone pairs, and for any other None."""
    with pq.ParquetFile(file) as stored:
        size = round(stored.metadata.num_rows**0.5)
        if stored.schema_arrow.names[:2] != ["origin", "destination"] or size**2 != stored.metadata.num_rows:
            return None
        return np.array(stored.read_row_group(0, ["destination"]).column(0)[:size].to_pylist())


def _zones(file: Path) -> Array:
    if (zones := matrix_zones(file)) is None:
        raise InputError(f"{file}: this is not a matrix. Export it to .csv or .xlsx.")
    return zones


def _omx(dtype: type, files: Files, out: Path) -> str:
    import h5py

    zones = _zones(next(iter(files.values())))
    size, step = len(zones), max(1, (1 << 20) // len(zones))
    with h5py.File(out, "w") as omx:
        data = start_omx(omx, zones)
        for label, file in files.items():
            if not np.array_equal(_zones(file), zones):
                raise InputError(f"{file}: its zones are not those of the other files")
            for column, matrix in stored_matrices(file).items():
                key = f"{label}_{column}" if len(files) > 1 else column
                if (key := key.replace("/", "_")) in data:
                    raise InputError(f'{file}: two matrices would be called "{key}". Export the files apart.')
                stored = data.create_dataset(
                    key, (size, size), dtype, chunks=(max(1, min(size, 16_384 // size)), size),
                    compression="gzip", compression_opts=1, shuffle=True,
                )  # fmt: skip
                stored.attrs["units"] = np.bytes_(read_about(file).get("units", {}).get(column, "").encode())
                for start in range(0, size, step):
                    stored[start : start + step] = matrix[start : start + step]
        return f"{len(data)} matrices of {size:,} zones"


def _readable(batch: pa.RecordBatch) -> pa.RecordBatch:
    if "geometry" not in batch.schema.names:
        return batch
    import shapely

    shapes = shapely.to_wkt(shapely.from_wkb(batch["geometry"].to_pylist()), rounding_precision=-1)
    return batch.drop_columns("geometry").append_column("geometry", pa.array(shapes, pa.string()))


def _csv(files: Files, out: Path) -> str:
    if len(files) > 1:
        raise InputError("a CSV file holds one table. Export them one at a time, or together to .xlsx.")
    stored = pq.ParquetFile(*files.values())
    with out.open("wb") as sink:
        csv.writer(header := io.StringIO(), lineterminator="\n").writerow(re.sub(*_FORMULA, n) for n in _header(stored))
        sink.write(header.getvalue().encode())
        for batch in stored.iter_batches():
            pyarrow.csv.write_csv(_inert(_readable(batch)), sink, pyarrow.csv.WriteOptions(include_header=False))
    return f"{stored.metadata.num_rows:,} rows"


def _inert(batch: pa.RecordBatch) -> pa.RecordBatch:
    is_text = (pa.types.is_string(kind) or pa.types.is_large_string(kind) for kind in batch.schema.types)
    columns = [
        pc.replace_substring_regex(c, *_FORMULA) if text else c for c, text in zip(batch.columns, is_text, strict=True)
    ]
    return pa.RecordBatch.from_arrays(columns, batch.schema.names)


def _header(stored: pq.ParquetFile) -> list[str]:
    return sorted(stored.schema_arrow.names, key=lambda label: label == "geometry")


def _xlsx(files: Files, out: Path) -> str:
    for file in files.values():
        if (rows := pq.read_metadata(file).num_rows) > _SHEET_ROWS:
            raise InputError(f"{file}: its {rows:,} rows do not fit in a sheet. Export it to .csv or .omx.")
    with open_workbook(out) as book:
        bold = book.add_format({"bold": True})
        for i, (label, file) in enumerate(files.items()):
            title = re.sub(r"[\[\]:*?/\\']", "_", label if len(label) <= 31 else f"{i + 1}_{label[-27:]}")
            sheet, stored = book.add_worksheet(title), pq.ParquetFile(file)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(_header(stored)), 16)
            sheet.write_row(0, 0, _header(stored), bold)
            batches = (_readable(batch).to_pydict().values() for batch in stored.iter_batches())
            for at, row in enumerate((row for columns in batches for row in zip(*columns, strict=True)), 1):
                if sheet.write_row(at, 0, [sheet_value(value) for value in row]):
                    raise InputError(f"{file}: row {at} has a text too long for a cell. Export it to .csv.")
    return f"{len(files)} sheet(s)"


def _gpkg(files: Files, out: Path) -> str:
    import geopandas as gpd

    for label, file in files.items():
        names = pq.read_schema(file).names
        shapes = [folder / "inputs/geometry.parquet" for folder in Path(os.path.abspath(file)).parents]  # noqa: PTH100
        if "geometry" in names:
            layer = gpd.read_parquet(file)
        elif "zone" in names and (zones := next(filter(read_about, shapes), None)):
            layer = gpd.read_parquet(zones).merge(read_frame(file), on="zone")
        else:
            raise InputError(f"{file}: only links with lines, and zones with `zones.geometry`, make a map layer.")
        with warnings.catch_warnings(action="ignore"):  # GDAL minds the temporary name
            layer.to_file(out, layer=label, driver="GPKG")
    return f"{len(files)} layer(s)"
