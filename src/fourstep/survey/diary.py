"""The days that each household's diary covers, with or without travel. Trip rates are per day that is kept."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import listing
from fourstep.expressions import Expr, blanks_differ, call, name
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_table
from fourstep.survey.members import home_of, of_households
from fourstep.survey.settings import Days, SurveyTrips
from fourstep.survey.warnings import MIN_TRIPS_TO_JUDGE, emptied_days
from fourstep.table import Table
from fourstep.table.cells import id_keys

_MAX_DAYS = 3660  # in one diary


@dataclass(frozen=True)
class DiaryDays:
    """The calendar of a survey with so many `households`.

    It has an entry for each diary day, in order of household and then of day. `home` is the position of the day's
    household, `label` names the day, and `kept` says whether it counts.
    """

    home: IntArray
    label: Array
    kept: BoolArray
    households: int

    @classmethod
    def running(cls, first: FloatArray, days: FloatArray) -> Self:
        """Return the calendar in which each household has so many consecutive `days`, starting on its day `first`."""
        counts = days.astype(int)
        home = np.repeat(np.arange(len(days)), counts)
        first_entry = np.cumsum(counts) - counts
        day = first.astype(int)[home] + np.arange(len(home)) - first_entry[home]
        return cls(home, label=day.astype(str), kept=np.ones(len(home), bool), households=len(days))

    @property
    def days(self) -> FloatArray:
        """How many days of each household are kept."""
        return np.bincount(self.home, self.kept, minlength=self.households).astype(float)

    @property
    def numbers(self) -> IntArray:
        """Each kept day's number in its diary, from 1."""
        days_of_earlier_households = (np.cumsum(self.days) - self.days).astype(int)
        return np.asarray(np.cumsum(self.kept) - days_of_earlier_households[self.home])

    def find(self, trips: Table, source: str | None, home: IntArray, as_written: bool = False) -> IntArray:
        """Return the position of each trip's day in the calendar, or -1.

        `source` names the trip's day. Without it, the day is the household's only one.
        """
        if source is None:
            has_one_day = np.bincount(self.home, minlength=self.households) == 1
            return np.where(has_one_day[home], np.searchsorted(self.home, home), -1)
        trip_days = pd.MultiIndex.from_arrays([home, day_labels(trips, source, as_written)])
        return pd.MultiIndex.from_arrays([self.home, self.label]).get_indexer(trip_days)

    def days_of(self, trips: Table, source: str | None, home: IntArray) -> IntArray:
        """Return the position of each trip's day in the calendar. Refuse a trip that is on no day of its diary."""
        day = self.find(trips, source, home)
        if source is None:
            trips.refuse(day < 0, "a diary is not of one day", "Name each trip's day with survey.trips.day.")
        elif (day < 0).any():
            labels, codes = trips.coded(source)
            trips.refuse(
                day < 0,
                f'"{source}" holds {listing(np.unique(labels[codes[day < 0]]))}, which is no day of the diary',
                "survey.days and survey.trips.day must name the days alike: both by number, or both by date. "
                "Correct them, or leave these trips out with `keep`.",
            )
        return day


def _day_expression(table: Table, source: str) -> Expr:
    """Return the expression of a setting that names a day. Dates become numbers, however they are written."""
    return call("date", name(source)) if table.has_dates(source) else table.expression(source)


def day_labels(table: Table, source: str | None, as_written: bool = False) -> Array:
    """Return a text for each row that is the same for the same day, and "" for a blank.

    Dates are turned into numbers first, unless they are wanted `as_written`.
    """
    if source and not as_written:
        labels, codes = table.coded(_day_expression(table, source))
    else:
        labels, codes = table.coded(source or "1")
    return np.array(id_keys(labels), str)[codes]


def read_calendar(settings: Days, households: Table, listed: Array, notes: list[Note]) -> DiaryDays:
    """Return the diaries' days. The `households` have their file's columns, their attributes and their `days`."""
    if settings.file is None:
        calendar = _running_days(settings, households)
        table = households.take(calendar.home).with_columns({"day": calendar.label.astype(float)})
        calendar = replace(calendar, kept=table.holds(settings.keep or "1"))
    else:
        table = read_table(settings.file, settings.sheet, settings, notes)
        used_rows = of_households(table, str(settings.household), households, listed, notes)
        calendar = _listed_days(settings, used_rows, households)
        has_no_day = np.bincount(calendar.home, minlength=len(households)) == 0
        if has_no_day.any():
            notes.append(Note(households.source, f"{table.source} has no day for {households.describe(has_no_day)}."))
    if not calendar.kept.any():
        table.refuse(np.ones(len(table), bool), "survey.days leaves no day")
    if dropped := int((~calendar.kept).sum()):
        text = f"left out {dropped:,} of {len(calendar.kept):,} diary days by `keep: {settings.keep}`."
        notes.append(Note(table.source, text, Severity.INFO))
    return calendar


def _running_days(settings: Days, households: Table) -> DiaryDays:
    """Return each household's days in a row, before `keep` is applied."""
    source = settings.first or "1"
    first = households.finite(_day_expression(households, source))
    days = households.numbers("days")
    households.refuse(first != np.round(first), f'"{source}" is not a whole number, or a date')
    households.refuse(days > _MAX_DAYS, f"a diary cannot cover more than {_MAX_DAYS:,} days")
    if households.has("day") and source.casefold() != "day":
        keep_names = households.expression(settings.keep or "1").names
        if "day" in map(str.casefold, keep_names):
            households.refuse(
                np.ones(len(households), bool),
                'in survey.days.keep, "day" is the diary\'s day, and hides a column',
                "If the column is the diary's first day, write `first: day`. If not, rename it in the file.",
            )
    return DiaryDays.running(first, days)


def _listed_days(settings: Days, table: Table, households: Table) -> DiaryDays:
    """Return the days that a file lists. A day may have several rows, such as one for each person."""
    home = home_of(table, str(settings.household), households)
    label = day_labels(table, settings.day)
    table.refuse(label == "", f'"{settings.day}" is blank')
    # Shorter labels go first, so that day 2 comes before day 10.
    sort_keys = np.stack([home, np.char.str_len(label), np.unique(label, return_inverse=True)[1]], axis=1)
    _, first_row, day = np.unique(sort_keys, axis=0, return_index=True, return_inverse=True)
    kept = table.holds(settings.keep or "1")
    divided_days = day[kept != kept[first_row][day]]
    table.refuse(
        np.isin(day, divided_days),
        f"`keep: {settings.keep}` differs between the rows of one household's day",
        "A day counts for the whole household, or not at all.",
    )
    return DiaryDays(home[first_row], label[first_row], kept[first_row], len(households))


def after_keep(
    calendar: DiaryDays | None, trips: Table, settings: SurveyTrips, home: IntArray, days: FloatArray, notes: list[Note]
) -> DiaryDays | None:
    """Return the calendar without the diary days that `survey.trips.keep` removes, where those can be identified.

    They can be identified when a part of the condition depends on the day's label alone, since it then applies to
    households that made no trip too. With no calendar, that needs days that are numbered from 1. Days that lose all
    their trips in any other way get a warning.

    `trips` are those before `keep` is applied, and `home` has the position of each one's household. `days` has each
    household's number of diary days.
    """
    if settings.keep is None or not len(trips):
        return calendar
    keep = trips.expression(settings.keep)
    has_calendar = calendar is not None
    diaries = calendar or DiaryDays.running(first=np.ones(len(days)), days=np.minimum(days, _MAX_DAYS))
    day = diaries.find(trips, settings.day, home, as_written=not has_calendar)
    labels = day_labels(trips, settings.day, as_written=not has_calendar)
    days_are_known = bool(settings.day) and (has_calendar or bool((day >= 0).all()))
    counted = (day >= 0) & diaries.kept[day] if has_calendar else np.ones(len(trips), bool)
    day_names = trips.expression(settings.day or "1").names

    other_conditions = []
    conditions = keep.args if keep.op == "and" else [keep]
    for condition in conditions:
        kept = trips.evaluate(blanks_differ(condition)) != 0
        # A few trips may fall on the same days by chance, unless the condition names nothing but the day.
        is_convincing = condition.names <= day_names or (counted & ~kept).sum() >= MIN_TRIPS_TO_JUDGE
        dropped = _days_dropped(
            diaries, kept_labels=set(labels[counted & kept]), lost_labels=set(labels[counted & ~kept])
        )
        if days_are_known and is_convincing and dropped is not None:
            diaries = replace(diaries, kept=diaries.kept & ~dropped)
            calendar = diaries
            counted &= kept
            text = (
                f"`keep: {condition}` goes by the day, so {dropped.sum():,} diary days do not count in the trip rates."
            )
            notes.append(Note(trips.source, text, Severity.INFO))
        else:
            other_conditions.append((condition, kept))

    if counted.any():
        day_number = np.unique(labels, return_inverse=True)[1][counted]
        days_left = calendar.days if calendar else days
        for condition, kept in other_conditions:
            notes += emptied_days(trips.take(counted), condition, kept[counted], day_number, home[counted], days_left)
    return calendar


def _days_dropped(diaries: DiaryDays, kept_labels: set[str], lost_labels: set[str]) -> BoolArray | None:
    """Return the days that a condition drops, from the days' labels of the trips that it keeps and loses.

    Return None unless the labels alone decide it, for every day of the calendar.
    """
    covers_calendar = set(diaries.label[diaries.kept]) <= kept_labels | lost_labels
    if lost_labels and kept_labels.isdisjoint(lost_labels) and covers_calendar:
        return np.asarray(diaries.kept & np.isin(diaries.label, list(lost_labels)))
    return None


def travel_days(trips: Table, source: str | None, home: IntArray, days: Array) -> IntArray:
    """Number each household's days of travel from 1, where there is no calendar. Its other days had no trips."""
    if source is None:
        trips.refuse(days[home] > 1, "a diary covers several days", "Name each trip's day with survey.trips.day.")
        return np.ones(len(trips), int)
    day = np.unique(trips.ids(source), return_inverse=True)[1]
    household_days, trip_day = np.unique(np.stack([home, day], axis=1), axis=0, return_inverse=True)
    households = household_days[:, 0]
    day_number = np.arange(len(households)) - np.searchsorted(households, households) + 1
    trips.refuse(
        day_number[trip_day] > days[home],
        "a household has trips on more days than its diary covers",
        "Correct survey.households.days, or leave these trips out with `keep`.",
    )
    return np.asarray(day_number[trip_day])
