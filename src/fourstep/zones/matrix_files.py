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
    """Open a file's matrices, by the study's names for them, in the order of the `zones`.

    Skims may have more zones than the study. Trips to or from those would be lost, so they are refused.
    """
    if is_omx(settings.file):
        with open_omx(settings.file, zones, settings.lookup, settings.first_zone) as file:
            matrices = {label: file.matrix(column) for label, column in settings.matrices.items()}
            are_trips = isinstance(settings, TripFile)
            # A fixed table runs from origin to destination. Observed trips do run from production to attraction, which
            # a note would call a mistake.
            if not are_trips or "factors" in settings.settings():
                for matrix in matrices.values():
                    notes += matrix.notes(units, are_trips)
            if are_trips:
                for label, matrix in matrices.items():
                    _require_no_trips_outside(settings, settings.matrices[label], matrix.outside())
            yield matrices
    elif settings.layout == "square":
        yield _read_square(settings, zones, notes)
    else:
        yield _read_long(settings, zones, notes)


def _read_square(settings: MatrixFile, zones: Array, notes: list[Note]) -> Mapping[str, Matrix]:
    table = read_source(settings, notes)
    cells = square_matrix(table, zones)
    destinations = list(table.columns)[1:]
    if isinstance(settings, TripFile) and (len(table), len(destinations)) != cells.shape:
        all_trips = sum(np.nansum(table.numbers(column)) for column in destinations)
        outside = round(all_trips - np.nansum(cells, dtype=float), 2)
        _require_no_trips_outside(settings, next(iter(settings.matrices)), outside)
    return dict.fromkeys(settings.matrices, cells)


def _read_long(settings: MatrixFile, zones: Array, notes: list[Note]) -> Mapping[str, Matrix]:
    table = read_source(settings, notes)
    table.require(settings.matrices.values())
    pairs = LongMatrices(table, settings.origin, settings.destination, zones)
    if isinstance(settings, TripFile):
        for column in settings.matrices.values():
            _require_no_trips_outside(settings, column, float(np.nansum(pairs.outside.numbers(column))))
            notes += blank_trips(pairs.table, column)
    else:
        notes += pairs.notes
    return {label: pairs.matrix(column) for label, column in settings.matrices.items()}


def _require_no_trips_outside(settings: MatrixFile, label: str, trips_outside: float) -> None:
    if trips_outside:
        raise InputError(
            f'{settings.file}: "{label}" has {trips_outside:,.6g} trips with an end that is not a zone of the study. '
            "Add external stations to the zones, with no households or jobs."
        )
