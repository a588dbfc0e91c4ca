"""A brief holds all of a batched scenario's tables in one file, summed by district. The summary needs no more.

Its column `part` says which table each row is of. Its metadata has each table's columns, with their types.
"""

from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fourstep.sources.results import as_frame
from fourstep.units import Units, code_name

BriefColumns = Mapping[str, Mapping[str, str]]  # by kind of table, the type of each column


def brief_of(scenario: str) -> str:
    """Return the path of a scenario's brief."""
    return f"results/scenarios/{scenario}/brief.parquet"


def discard_briefs(paths: Iterable[str]) -> None:
    """Remove the briefs of the scenarios that have these results outside a batch, or it would still vouch for them."""
    for scenario in {path.split("/")[2] for path in paths if path.startswith("results/scenarios/")}:
        Path(brief_of(scenario)).unlink(missing_ok=True)


def pack_brief(tables: Mapping[str, pd.DataFrame], units: Units) -> tuple[pd.DataFrame, BriefColumns]:
    """Return a scenario's tables as one, and each one's columns under the names that the file will have."""
    columns = {}
    for kind, frame in tables.items():
        columns[kind] = {units.name_of(str(column)): str(dtype) for column, dtype in frame.dtypes.items()}
    with_rows = {kind: frame for kind, frame in tables.items() if len(frame)}
    return pd.concat(with_rows, names=["part"]).reset_index("part"), columns


def unpack_briefs(briefs: Iterable[tuple[str, pa.Table]], columns: BriefColumns) -> dict[str, pd.DataFrame]:
    """Given each scenario with its brief, return one table of each kind, with a column `scenario`."""
    types = {
        kind: {"scenario": "str"} | {code_name(column): dtype for column, dtype in stored.items()}
        for kind, stored in columns.items()
    }
    parts: dict[str, list[pa.Table]] = {kind: [] for kind in columns}
    for scenario, brief in briefs:
        rows = brief.append_column("scenario", pa.repeat(pa.scalar(scenario, pa.large_string()), len(brief)))
        present = set(rows.column_names)
        runs = pc.run_end_encode(rows["part"].combine_chunks())
        start = 0
        for kind, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
            parts[kind].append(rows.select([column for column in types[kind] if column in present])[start:end])
            start = end
    return {kind: _joined(parts[kind], types[kind]) for kind in columns}


def _joined(parts: list[pa.Table], types: Mapping[str, str]) -> pd.DataFrame:
    # Arrow joins tables far faster than pandas, but only those with the same columns.
    frames = [as_frame(pa.concat_tables(alike)) for _, alike in groupby(parts, attrgetter("schema"))]
    frame = pd.concat(frames) if frames else pd.DataFrame()
    return frame.reindex(columns=list(types)).astype(types)
