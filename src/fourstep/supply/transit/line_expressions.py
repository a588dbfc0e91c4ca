"""The table of lines as the user's expressions see it, in `where`, `set`, `on_roads` and the transfer fares."""

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray
from fourstep.table import Table

# Columns that the program adds, and that expressions do not see.
ADDED = "(added)"  # the number of the change that adds the line, or 0. It is also the name of new lines' feed
OWN_FARE = "(own fare)"  # the fare that a new line states, which no setting replaces
TIMED_ON_ROADS = "(timed on roads)"  # the share of the base's congestion that the line's own times have in them
TIMED_IN = "(timed in)"  # the entry of the scenario file that last stated those times, or -1


def lines_table(lines: pd.DataFrame) -> Table:
    """Return the lines as a table whose messages name each line."""
    columns = {}
    for label, column in lines.items():
        if label not in (ADDED, OWN_FARE, TIMED_ON_ROADS, TIMED_IN):
            is_number = column.dtype.kind in "biuf"
            columns[str(label)] = column.to_numpy(float) if is_number else column.fillna("").to_numpy(str)
    return Table(columns, "the lines", rows=columns["line"])


def holds(lines: pd.DataFrame, condition: str) -> BoolArray:
    """Return whether a condition holds for each line. A blank, such as the headway of an idle line, counts as false."""
    return np.nan_to_num(lines_table(lines).evaluate(condition)).astype(bool)
