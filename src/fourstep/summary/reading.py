"""Read the few rows of a summary that are wanted, out of the millions that many scenarios have."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fourstep.sources.length_names import with_code_names
from fourstep.sources.results import as_frame, read_about


def read_totals(path: str | Path, over: Sequence[str]) -> pd.DataFrame:
    """Return the rows that are totals over some keys, with the code's names for measures.

    Only those rows' labels are decoded.
    """
    with pa.OSFile(str(path)) as source:
        plain = pq.ParquetFile(source)
        schema = plain.schema_arrow
        labels = [name for name in schema.names if name != "value"]
        coded = pq.ParquetFile(source, metadata=plain.metadata, read_dictionary=labels, pre_buffer=False)
        totals = []
        for rows in coded.iter_batches(use_threads=False):
            is_total = reduce(pc.and_, (rows[key].is_null() for key in over))
            totals.append(rows.filter(is_total).cast(schema))
    return as_frame(with_code_names(pa.Table.from_batches(totals, schema), read_about(path)))
