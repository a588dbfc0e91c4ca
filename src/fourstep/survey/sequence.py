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
    previous = _previous_trip(trips, settings, home, notes)
    starts_day = previous < 0
    for label, column in settings.previous.columns.items():
        if trips.has(label):
            raise InputError(f'{trips.source} already has a column "{label}". Choose another name in {_PLACE}.')
        cells = _labels(trips, column.source)
        carried = cells[previous].astype(object)
        carried[starts_day] = _starting_values(trips.take(starts_day), settings, column, persons)
        if column.first is not None and match([column.first], np.unique(cells))[0] < 0:
            hint = unknown("value", column.first, np.unique(cells).tolist())
            notes.append(Note(trips.source, f'no trip has the `first` of {label} in "{column.source}": {hint}'))
        trips = trips.with_columns({label: carried.astype(str)})
    return trips


def _labels(table: Table, source: str) -> Array:
    labels, codes = table.coded(source)
    return labels[codes]


def _starting_values(trips: Table, settings: SurveyTrips, column: Carried, persons: Table) -> Array | str:
    """Return a carried column's values for `trips` that each start a day."""
    if column.first_from is None:
        return label_of(column.first)
    if not trips.find(column.first_from) and "person" in persons.columns and persons.find(column.first_from):
        return persons.labels(column.first_from)[traveller_of(trips, settings, persons)]
    return _labels(trips, column.first_from)


def _previous_trip(trips: Table, settings: SurveyTrips, home: IntArray, notes: list[Note]) -> IntArray:
    """Return the position of the trip before each one in its traveller's day, or -1."""
    assert settings.previous is not None
    order = settings.previous.order
    order_names = ", ".join(f'"{source}"' for source in order)
    sort_keys = [trips.moments(source) if trips.has_dates(source) else trips.evaluate(source) for source in order]
    has_no_order = np.isnan(np.reshape(sort_keys, (-1, len(trips)))).any(axis=0)
    person_day = _person_days(trips, settings, home, may_be_blank=has_no_order)
    shares_day = np.bincount(person_day)[person_day] > 1
    # A row that is alone in its day needs no order. It may stand for a day with no travel, for `keep` to drop.
    trips.refuse(has_no_order & shares_day, f"the order, {order_names}, is blank")

    in_order = np.lexsort([*sort_keys[::-1], person_day])
    continues_day = np.diff(person_day[in_order]) == 0
    previous = np.full(len(trips), -1)
    previous[in_order[1:]] = np.where(continues_day, in_order[:-1], -1)
    if not order:
        text = f"a traveller's trips are taken in the order of the file's rows, as {_PLACE} has no `order`."
        notes.append(Note(trips.source, text, Severity.INFO))
        return previous

    is_tied = (previous >= 0) & np.all([key == key[previous] for key in sort_keys], axis=0)
    is_tied[previous[is_tied]] = True
    remedy = f"Check survey.trips.person and `day`, or add a column to {_PLACE}.order."
    trips.refuse(is_tied, f"two trips of one traveller's day have the same {order_names}", remedy)
    notes += _past_midnight(trips, order[0], sort_keys[0], starts_day=(previous < 0) & shares_day)
    return previous


def _person_days(trips: Table, settings: SurveyTrips, home: IntArray, may_be_blank: BoolArray) -> IntArray:
    """Return a number for each trip that is the same for the same household, person and day."""
    assert settings.person is not None
    person = np.array(id_keys(_labels(trips, settings.person)))
    day = day_labels(trips, settings.day)
    keys = [home]
    for source, cells in ((settings.person, person), (settings.day, day)):
        trips.refuse((cells == "") & ~may_be_blank, f'"{source}" is blank, so the trip before cannot be found')
        keys.append(np.unique(cells, return_inverse=True)[1])
    return np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)[1]


def _past_midnight(trips: Table, source: str, hours: FloatArray, starts_day: BoolArray) -> Iterator[Note]:
    """Yield a warning if the order is a time of day, and days start with a trip that may really end them."""
    known = hours[~np.isnan(hours)]
    is_time_of_day = (known % 1 > 0).any() and 12 < known.max() <= 24
    starts_early = starts_day & (hours < _SMALL_HOURS)
    if is_time_of_day and starts_early.any():
        cause = f'by "{source}", some days start with a trip before {_SMALL_HOURS}:00 ({trips.describe(starts_early)})'
        remedy = f"If those end the day, write `({source} - {_SMALL_HOURS}) % 24 + 24` in {_PLACE}.order"
        yield Note(trips.source, f"{cause}. {remedy}, and if not, `{source} + 24`.")
