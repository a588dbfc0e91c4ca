"""Arrays of (zones, segments) as the rows of a result, and back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.steps.jobs.job import Job

# Arrays of (zones, segments), by column and purpose.
Columns = dict[str, dict[str, FloatArray]]


def by_zone(job: Job, columns: Mapping[str, Mapping[str, FloatArray]]) -> pd.DataFrame:
    """Lay out each purpose's (zones, segments) arrays as rows."""
    ids, segments = job.zones.ids, job.seed.segments
    keys = {"zone": np.repeat(ids, len(segments)), "purpose": "", "segment": np.tile(segments, len(ids))}
    frames = [
        pd.DataFrame(
            keys
            | {"purpose": purpose}
            | {k: np.broadcast_to(v, (len(ids), len(segments))).ravel() for k, v in arrays.items()}
        )
        for purpose, arrays in columns.items()
    ]
    return pd.concat(frames, ignore_index=True)


def from_rows(job: Job, key: str) -> Columns:
    """Read back what `by_zone` laid out."""
    frame = job.frame(key)
    parts = dict(list(frame.drop(columns=["zone", "segment"]).groupby("purpose", sort=False)))
    return {
        column: {str(p): rows[column].to_numpy().reshape(len(job.zones.ids), -1) for p, rows in parts.items()}
        for column in frame.columns[3:]
    }
