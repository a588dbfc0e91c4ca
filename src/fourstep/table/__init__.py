"""A table of the user's data in memory, with its cells read as numbers or as labels on demand."""

from fourstep.table.cells import label_of, match
from fourstep.table.column_uses import uses
from fourstep.table.table import Table

__all__ = ["Table", "label_of", "match", "uses"]
