"""Which of a feed's trips run on a date."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.errors import InputError, listing
from fourstep.sources.transit.files import FeedFiles, rows_named, texts
from fourstep.table import Table

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HORIZON = np.timedelta64(3 * 366, "D")  # how far a search for dates with service goes. Some calendars never end


class _WeeklyService(NamedTuple):
    """The rows of calendar.txt. `service` is a position among the trips' services, or -1."""

    service: IntArray
    runs_on: BoolArray  # (weekdays from Monday, rows)
    start: Array
    end: Array


class _ServiceExceptions(NamedTuple):
    """The rows of calendar_dates.txt, each of which adds or removes a service on one date."""

    service: IntArray
    is_added: BoolArray
    date: Array


def _dates(table: Table, column: str) -> Array:
    cells = pd.Series(texts(table, column)).astype(str)
    dates = pd.to_datetime(cells.where(cells.str.fullmatch("[0-9]{8}")), format="%Y%m%d", errors="coerce")
    is_for_ever = cells.str.fullmatch("[3-9][0-9]{7}|2[3-9][0-9]{6}")  # later than pandas may hold
    table.refuse((dates.isna() & ~is_for_ever).to_numpy(), f"{column} is not a date such as 20240305")
    return np.asarray(np.where(is_for_ever, np.datetime64("2262-01-01"), dates.to_numpy("datetime64[D]")))


def _is_one(table: Table, column: str, codes: tuple[int, int]) -> BoolArray:
    """Return where a column, which must hold one of two `codes`, is 1."""
    values = table.numbers(column)
    table.refuse(~np.isin(values, codes), f"{column} should be {codes[0]} or {codes[1]}")
    return np.asarray(values == 1)


class ServiceCalendar:
    """The dates on which each of a feed's trips runs. A service both added and removed on a date does not run."""

    def __init__(self, files: FeedFiles, trips: Table) -> None:
        weekly = files.read("calendar.txt", ["service_id", *_DAYS, "start_date", "end_date"])
        exceptions = files.read("calendar_dates.txt", ["service_id", "date", "exception_type"])
        if weekly is None and exceptions is None:
            raise InputError(f"{files.path}: it has neither calendar.txt nor calendar_dates.txt")
        self.path = files.path
        services, self._service_of_trip = np.unique(texts(trips, "service_id"), return_inverse=True)
        self._weekly = None
        if weekly is not None:
            self._weekly = _WeeklyService(
                service=rows_named(weekly, "service_id", services),
                runs_on=np.array([_is_one(weekly, day, (0, 1)) for day in _DAYS]),
                start=_dates(weekly, "start_date"),
                end=_dates(weekly, "end_date"),
            )
        self._exceptions = None
        if exceptions is not None:
            self._exceptions = _ServiceExceptions(
                service=rows_named(exceptions, "service_id", services),
                is_added=_is_one(exceptions, "exception_type", (1, 2)),
                date=_dates(exceptions, "date"),
            )

    def running(self, date: np.datetime64) -> BoolArray:
        """Return whether each trip runs."""
        is_running = np.zeros(self._service_of_trip.max() + 2, bool)  # the last is for services that no trip has
        if self._weekly is not None:
            service, runs_on, start, end = self._weekly
            applies = runs_on[pd.Timestamp(date).weekday()] & (start <= date) & (date <= end)
            is_running[service[applies]] = True
        if self._exceptions is not None:
            rows = np.flatnonzero(self._exceptions.date == date)
            service = self._exceptions.service[rows]
            is_added = self._exceptions.is_added[rows]
            is_running[service[is_added]] = True
            is_running[service[~is_added]] = False
        return is_running[self._service_of_trip]

    def trips_by_date(self) -> "pd.Series[int]":
        """Return how many trips run on each date that has any, for three years from the first and before the last."""
        columns = []
        if self._weekly is not None:
            columns += [self._weekly.start, self._weekly.end]
        if self._exceptions is not None:
            columns.append(self._exceptions.date)
        named_dates = np.concatenate(columns)
        first = named_dates.min()
        last = min(first + _HORIZON, named_dates.max())
        dates = np.union1d(np.arange(first, last + 1), named_dates)
        trips = pd.Series([int(self.running(date).sum()) for date in dates], pd.DatetimeIndex(dates))
        return trips[trips > 0]

    def usual_date(self) -> str:
        """Return the first weekday with the number of trips that most weekdays have."""
        trips = self.trips_by_date()
        if trips.empty:
            raise InputError(f"{self.path}: its trips run on no date")
        weekdays = trips[pd.DatetimeIndex(trips.index).day_of_week < 5]
        trips = weekdays if len(weekdays) else trips
        usual_dates = trips.index[trips == trips.mode().max()]
        return f"{usual_dates[0]:%Y-%m-%d}"

    def require(self, date: str | None) -> BoolArray:
        """Return whether each trip runs, on a date when some do."""
        if date is not None:
            running = self.running(np.datetime64(date, "D"))
            if running.any():
                return running
        usual = self.usual_date()
        dates = self.trips_by_date().index.to_numpy("datetime64[D]")
        span = f"It has service on dates from {dates[0]} to {dates[-1]}, and {usual} is a usual one."
        if date is None:
            raise InputError(f"{self.path}: give the `date` whose service is to be read. {span}")
        days_away = np.abs(dates - np.datetime64(date))
        nearest = np.sort(dates[np.argsort(days_away, kind="stable")[:3]])
        raise InputError(f"{self.path}: no trip runs on {date}. {span} The nearest are {listing(nearest)}.")
