"""Columns that a trip takes from its traveller's trip before, such as the activity at its origin."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import InputError, unknown
from fourstep.notes import Note, Severity
from fourstep.survey.diary import day_labels
from fourstep.survey.members import traveller_of
from fourstep.survey.settings import Carried, SurveyTrips
from fourstep.table import Table, label_of, match
from fourstep.table.cells import id_keys

_PLACE = "survey.trips.previous"
_SMALL_HOURS = 3  # diaries seldom start their day before 3:00


def with_previous(trips: Table, settings: SurveyTrips, home: IntArray, persons: Table, notes: list[Note]) -> Table:
    """Return the trips, in the same order, with the columns of `previous`. `home` numbers each one's household."""
    if settings.previous is None or not len(trips):
        return trips
    before = _trip_before(trips, settings, home, notes)
    for label, column in settings.previous.columns.items():
        if trips.has(label):
            raise InputError(f'{trips.source} already has a column "{label}". Choose another name in {_PLACE}.')
        cells = _labels(trips, column.source)
        carried = cells[before].astype(object)
        carried[before < 0] = _first(trips.take(before < 0), settings, column, persons)
        if column.first is not None and match([column.first], np.unique(cells))[0] < 0:
            said = unknown("value", column.first, np.unique(cells).tolist())
            notes.append(Note(trips.source, f'no trip has the `first` of {label} in "{column.source}": {said}'))
        trips = trips.with_columns({label: carried.astype(str)})
    return trips


def _labels(table: Table, source: str) -> Array:
    labels, codes = table.coded(source)
    return labels[codes]


def _first(trips: Table, settings: SurveyTrips, column: Carried, persons: Table) -> Array | str:
    """Return the value of each of the first `trips` of a day."""
    if column.first_from is None:
        return label_of(column.first)
    if not trips.find(column.first_from) and "person" in persons.columns and persons.find(column.first_from):
        return persons.labels(column.first_from)[traveller_of(trips, settings, persons)]
    return _labels(trips, column.first_from)


def _trip_before(trips: Table, settings: SurveyTrips, home: IntArray, notes: list[Note]) -> IntArray:
    """Return the position of each trip's forerunner in its traveller's day, or -1."""
    assert settings.previous is not None and settings.person is not None
    order = settings.previous.order
    keys = [trips.moments(source) if trips.has_dates(source) else trips.evaluate(source) for source in order]
    unordered = np.isnan(np.reshape(keys, (-1, len(trips)))).any(axis=0)
    person = np.array(id_keys(_labels(trips, settings.person)))
    day = day_labels(trips, settings.day)
    for source, cells in ((settings.person, person), (settings.day, day)):
        trips.refuse((cells == "") & ~unordered, f'"{source}" is blank, so the trip before cannot be found')
    owners = np.stack([home, *(np.unique(cells, return_inverse=True)[1] for cells in (person, day))], axis=1)
    diary = np.unique(owners, axis=0, return_inverse=True)[1]
    named = ", ".join(f'"{source}"' for source in order)
    # A row that is alone in its day needs no order. It may stand for a day with no travel, for `keep` to drop.
    trips.refuse(unordered & (np.bincount(diary)[diary] > 1), f"the order, {named}, is blank")
    ranked = np.lexsort([*keys[::-1], diary])
    before = np.full(len(trips), -1)
    before[ranked[1:]] = np.where(np.diff(diary[ranked]) == 0, ranked[:-1], -1)
    if not keys:
        text = f"a traveller's trips are taken in the order of the file's rows, as {_PLACE} has no `order`."
        notes.append(Note(trips.source, text, Severity.INFO))
        return before
    tied = (before >= 0) & np.all([key == key[before] for key in keys], axis=0)
    tied[before[tied]] = True
    remedy = f"Check survey.trips.person and `day`, or add a column to {_PLACE}.order."
    trips.refuse(tied, f"two trips of one traveller's day have the same {named}", remedy)
    notes += _past_midnight(trips, order[0], keys[0], (before < 0) & (np.bincount(diary)[diary] > 1))
    return before


def _past_midnight(trips: Table, source: str, hours: FloatArray, leads: BoolArray) -> Iterator[Note]:
    """Yield a note if the order is a time of day, and days start with a trip that may really end them."""
    known = hours[~np.isnan(hours)]
    if (known % 1 > 0).any() and 12 < known.max() <= 24 and (early := leads & (hours < _SMALL_HOURS)).any():
        cause = f'by "{source}", some days start with a trip before {_SMALL_HOURS}:00 ({trips.describe(early)})'
        remedy = f"If those end the day, write `({source} - {_SMALL_HOURS}) % 24 + 24` in {_PLACE}.order"
        yield Note(trips.source, f"{cause}. {remedy}, and if not, `{source} + 24`.")
