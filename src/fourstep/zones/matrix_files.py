"""A file of skims or trips, in any layout."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fourstep.arrays import Array, Matrix
from fourstep.errors import InputError
from fourstep.notes import Note
from fourstep.sources.matrices import LongMatrices, is_omx, open_omx, square_matrix
from fourstep.sources.tables import read_source
from fourstep.sources.trip_files import blank_trips
from fourstep.units import Units
from fourstep.zones.settings import MatrixFile, TripFile


@contextmanager
def open_matrices(
    settings: MatrixFile, zones: Array, units: Units, notes: list[Note]
) -> Iterator[Mapping[str, Matrix]]:
    """Skims may have more zones than the study. Trips to or from those would be lost, so they are refused."""
    columns, are_trips = settings.matrices, isinstance(settings, TripFile)

    def require_inside(label: str, outside: float) -> None:
        if outside:
            raise InputError(
                f'{settings.file}: "{label}" has {outside:,.6g} trips with an end that is not a zone of the study. '
                "Add external stations to the zones, with no households or jobs."
            )

    if is_omx(settings.file):
        with open_omx(settings.file, zones, settings.lookup, settings.first_zone) as file:
            matrices = {label: file.matrix(column) for label, column in columns.items()}
            is_fixed = are_trips and "factors" in settings.settings()  # observed trips do run from production
            notes += [
                x for each in matrices.values() if is_fixed or not are_trips for x in each.notes(units, are_trips)
            ]
            for label, matrix in matrices.items() if are_trips else ():
                require_inside(columns[label], matrix.outside())
            yield matrices
        return
    table = read_source(settings, notes)
    if settings.layout == "square":
        cells = square_matrix(table, zones)
        if are_trips and (len(table), len(table.columns) - 1) != cells.shape:
            everything = sum(np.nansum(table.numbers(column)) for column in list(table.columns)[1:])
            require_inside(next(iter(columns)), round(everything - np.nansum(cells, dtype=float), 2))
        yield dict.fromkeys(columns, cells)
        return
    table.require(columns.values())
    pairs = LongMatrices(table, settings.origin, settings.destination, zones)
    for column in columns.values() if are_trips else ():
        require_inside(column, float(np.nansum(pairs.outside.numbers(column))))
        notes += blank_trips(pairs.table, column)
    notes += [] if are_trips else pairs.notes
    yield {label: pairs.matrix(column) for label, column in columns.items()}
