"""The zones of a survey's homes and trip ends."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import listing
from fourstep.table import Table, match


def zone_labels(table: Table, source: str, zone_ids: Array, outside: Sequence[str]) -> Array:
    """Return each record's zone, or "" where it is blank or has one of the codes for `outside` the region."""
    ids = zone_ids.astype(str)
    labels, label_of_row = table.coded(source)
    zone = match(labels, ids)
    is_inside = (match(labels, outside) < 0) & (labels != "")
    is_stray = (is_inside & (zone < 0))[label_of_row]
    table.refuse(
        is_stray,
        f'"{source}" holds {listing(np.unique(labels[label_of_row[is_stray]]))}, which is not a zone of the study',
        "Correct it, or list it in survey.outside.",
    )
    return np.where(is_inside, ids[zone], "")[label_of_row]
