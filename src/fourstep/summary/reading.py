"""The few rows of a summary that are wanted, out of the millions that many scenarios have."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fourstep.sources.results import as_frame


def read_totals(path: str | Path, over: Sequence[str]) -> pd.DataFrame:
    """Return the rows that are totals over some keys. Only their labels are decoded."""
    with pa.OSFile(str(path)) as file:
        plain = pq.ParquetFile(file)
        schema, labels = plain.schema_arrow, [name for name in plain.schema.names if name != "value"]
        coded = pq.ParquetFile(file, metadata=plain.metadata, read_dictionary=labels, pre_buffer=False)
        kept = [
            rows.filter(reduce(pc.and_, (rows[key].is_null() for key in over))).cast(schema)
            for rows in coded.iter_batches(use_threads=False)
        ]
    return as_frame(pa.Table.from_batches(kept, schema))
