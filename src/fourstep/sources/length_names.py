"""The names of lengths in result files. The code says `vehicle_miles`, and a file of a study in km says `vehicle_km`.

`write_frame` gives a table its km names, and `read_for_code` takes them off again, so no step knows of them.
"""

from collections.abc import Collection, Mapping
from pathlib import Path, PurePath
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fourstep.units import CODE_NAMES, KM_NAMES

# Keys of a result's metadata
LENGTH_UNIT = "length_unit"  # "km" in a study in km, and else absent
HAS_KM_NAMES = "km_names"  # true if the table was given them

# The results that name a length. fourstep names all of their columns, whereas another result may have a column of
# the user's that is called `miles`. Add any new result with such a name here.
_TABLES_WITH_LENGTHS = (
    "results/aggregation.parquet",
    "results/draws/*.parquet",
    "results/intervals.parquet",
    "results/length_shares.parquet",
    "results/realism.parquet",
    "results/roads.parquet",
    "results/summary.parquet",
    "results/summary_by_district.parquet",
    "results/transit.parquet",
    "scenarios/*/auxiliary_totals.parquet",
    "scenarios/*/brief.parquet",
    "scenarios/*/lengths.parquet",
    "scenarios/*/pivot_totals.parquet",
    "scenarios/*/road_totals.parquet",
    "scenarios/*/totals.parquet",
    "scenarios/*/transit/routes.parquet",
    "scenarios/*/transit/segments.parquet",
    "scenarios/*/transit_totals.parquet",
)


def named_for_file(path: str | Path, table: pa.Table, about: Mapping[str, Any]) -> tuple[pa.Table, Mapping[str, Any]]:
    """Return a table and its metadata under the names that its file is to have."""
    if about.get(LENGTH_UNIT) != "km":
        return table, about
    if any(PurePath(path).match(pattern) for pattern in _TABLES_WITH_LENGTHS):
        return with_km_names(table), {**about_with_km_names(about), HAS_KM_NAMES: True}
    # A step may give all its results one list of units, which then names columns that this table does not have.
    return table, about_with_km_names(about, keep=table.column_names)


def about_with_km_names(about: Mapping[str, Any], keep: Collection[str] = ()) -> dict[str, Any]:
    """Return metadata whose `units` are by the columns' km names, but for the columns to `keep`."""
    units = {name if name in keep else KM_NAMES.get(name, name): unit for name, unit in about.get("units", {}).items()}
    return {**about, "units": units}


def with_km_names(table: pa.Table) -> pa.Table:
    """Return one of fourstep's own tables with its lengths named in km."""
    return _renamed(table, KM_NAMES)


def with_code_names(table: pa.Table, about: Mapping[str, Any]) -> pa.Table:
    """Return a stored table under the code's names. `about` is its metadata."""
    return _renamed(table, CODE_NAMES) if about.get(HAS_KM_NAMES) else table


def _renamed(table: pa.Table, names: Mapping[str, str]) -> pa.Table:
    """Rename a table's columns, and the labels in its column `measure`."""
    columns = table.columns
    if "measure" in table.column_names and len(table):
        columns[table.column_names.index("measure")] = _relabelled(table["measure"].combine_chunks(), names)
    return pa.table(columns, [names.get(name, name) for name in table.column_names], metadata=table.schema.metadata)


def _relabelled(column: pa.Array, names: Mapping[str, str]) -> pa.Array:
    """Replace some labels in a column of text. A summary has millions of rows, but only a few labels."""
    coded = pc.dictionary_encode(column)
    labels = pa.array([names.get(label, label) for label in coded.dictionary.to_pylist()], coded.dictionary.type)
    return pa.DictionaryArray.from_arrays(coded.indices, labels).cast(column.type)
