"""Which of a feed's trips run on a date."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray
from fourstep.errors import InputError, listing
from fourstep.sources.transit.files import FeedFiles, rows_named, texts
from fourstep.table import Table

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HORIZON = np.timedelta64(3 * 366, "D")  # how far a search for dates with service goes. Some calendars never end


def _dates(table: Table, column: str) -> Array:
    cells = pd.Series(texts(table, column)).astype(str)
    dates = pd.to_datetime(cells.where(cells.str.fullmatch("[0-9]{8}")), format="%Y%m%d", errors="coerce")
    far = cells.str.fullmatch("[3-9][0-9]{7}|2[3-9][0-9]{6}")  # "for ever", which pandas may not hold
    table.refuse((dates.isna() & ~far).to_numpy(), f"{column} is not a date such as 20240305")
    return np.asarray(np.where(far, np.datetime64("2262-01-01"), dates.to_numpy("datetime64[D]")))


def _one_of(table: Table, column: str, codes: tuple[int, int]) -> BoolArray:
    table.refuse(~np.isin(table.numbers(column), codes), f"{column} should be {codes[0]} or {codes[1]}")
    return np.asarray(table.numbers(column) == 1)


class ServiceCalendar:
    """A service that is both added and removed on a date does not run."""

    def __init__(self, files: FeedFiles, trips: Table) -> None:
        weekly = files.read("calendar.txt", ["service_id", *_DAYS, "start_date", "end_date"])
        listed = files.read("calendar_dates.txt", ["service_id", "date", "exception_type"])
        if weekly is None and listed is None:
            raise InputError(f"{files.path}: it has neither calendar.txt nor calendar_dates.txt")
        self.path, (services, self._of_trip) = files.path, np.unique(texts(trips, "service_id"), return_inverse=True)
        self._weekly = self._listed = None
        if weekly is not None:
            days = np.array([_one_of(weekly, day, (0, 1)) for day in _DAYS])
            ends = _dates(weekly, "start_date"), _dates(weekly, "end_date")
            self._weekly = rows_named(weekly, "service_id", services), days, *ends
        if listed is not None:
            added = _one_of(listed, "exception_type", (1, 2))
            self._listed = rows_named(listed, "service_id", services), added, _dates(listed, "date")

    def running(self, date: np.datetime64) -> BoolArray:
        """Return whether each trip runs."""
        is_on = np.zeros(self._of_trip.max() + 2, bool)  # the last is for services that no trip has
        if self._weekly is not None:
            service, days, start, end = self._weekly
            is_on[service[days[pd.Timestamp(date).weekday()] & (start <= date) & (date <= end)]] = True
        if self._listed is not None:
            service, added, dates = self._listed
            today = np.flatnonzero(dates == date)
            is_on[service[today[added[today]]]] = True
            is_on[service[today[~added[today]]]] = False
        return is_on[self._of_trip]

    def trips_by_date(self) -> "pd.Series[int]":
        """Return how many trips run on each date that has any, for three years from the first and before the last."""
        named = np.concatenate(
            [*(self._weekly[2:] if self._weekly else ()), *(self._listed[2:] if self._listed else ())]
        )
        first, last = named.min(), named.max()
        dates = np.union1d(np.arange(first, min(first + _HORIZON, last) + 1), named)
        trips = pd.Series([int(self.running(date).sum()) for date in dates], pd.DatetimeIndex(dates))
        return trips[trips > 0]

    def usual_date(self) -> str:
        """Return the first weekday with the number of trips that most weekdays have."""
        trips = self.trips_by_date()
        if trips.empty:
            raise InputError(f"{self.path}: its trips run on no date")
        weekdays = trips[pd.DatetimeIndex(trips.index).day_of_week < 5]
        trips = weekdays if len(weekdays) else trips
        return f"{trips.index[trips == trips.mode().max()][0]:%Y-%m-%d}"

    def require(self, date: str | None) -> BoolArray:
        """Return whether each trip runs, on a date when some do."""
        if date is not None and (running := self.running(np.datetime64(date, "D"))).any():
            return running
        usual, dates = self.usual_date(), self.trips_by_date().index.to_numpy("datetime64[D]")
        span = f"It has service on dates from {dates[0]} to {dates[-1]}, and {usual} is a usual one."
        if date is None:
            raise InputError(f"{self.path}: give the `date` whose service is to be read. {span}")
        nearest = np.sort(dates[np.argsort(np.abs(dates - np.datetime64(date)), kind="stable")[:3]])
        raise InputError(f"{self.path}: no trip runs on {date}. {span} The nearest are {listing(nearest)}.")
