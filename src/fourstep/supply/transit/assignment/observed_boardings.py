"""Reading the counts of boardings."""

from fourstep.arrays import Array, FloatArray
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.supply.transit.settings import Boardings
from fourstep.table import Table


def observed_boardings(settings: Boardings, notes: list[Note]) -> tuple[Table, Array, FloatArray]:
    """Return the table of counts, with each row's route or stop and its boardings."""
    table = read_source(settings, notes)
    if settings.keep:
        table = table.take(table.holds(settings.keep))
    boardings = table.evaluate(settings.boardings)
    table.refuse(boardings < 0, "the boardings are negative")
    ids = table.ids(settings.stop or settings.route or "route", unique=True)
    return table, ids, boardings
