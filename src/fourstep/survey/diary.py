"""The days that each household's diary covers, with or without travel. Trip rates are divided by those that count."""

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
from fourstep.survey.warnings import ENOUGH, emptied_days
from fourstep.table import Table
from fourstep.table.cells import id_keys

_MOST_DAYS = 3660  # in one diary


@dataclass(frozen=True)
class DiaryDays:
    """Each diary day, in order: the position of its household, its label, and whether it is `kept`."""

    home: IntArray
    label: Array
    kept: BoolArray
    households: int

    @classmethod
    def running(cls, first: FloatArray, days: FloatArray) -> Self:
        """Return each household's number of `days` in a row, from its `first`."""
        counts = days.astype(int)
        home = np.repeat(np.arange(len(days)), counts)
        label = first.astype(int)[home] + np.arange(len(home)) - (np.cumsum(counts) - counts)[home]
        return cls(home, label.astype(str), np.ones(len(home), bool), len(days))

    @property
    def days(self) -> FloatArray:
        """How many days of each household are kept."""
        return np.bincount(self.home, self.kept, self.households).astype(float)

    @property
    def numbers(self) -> IntArray:
        """Each kept day's number in its diary, from 1."""
        return np.asarray(np.cumsum(self.kept) - (np.cumsum(self.days) - self.days).astype(int)[self.home])

    def find(self, trips: Table, source: str | None, home: IntArray, as_written: bool = False) -> IntArray:
        """Return the position of each trip's day, or -1. With no `source`, it is its household's only day."""
        if source is None:
            is_single = np.bincount(self.home, minlength=self.households) == 1
            return np.where(is_single[home], np.searchsorted(self.home, home), -1)
        wanted = pd.MultiIndex.from_arrays([home, day_labels(trips, source, as_written)])
        return pd.MultiIndex.from_arrays([self.home, self.label]).get_indexer(wanted)

    def days_of(self, trips: Table, source: str | None, home: IntArray) -> IntArray:
        """Return what `find` does, and refuse a trip that is on no day of its diary."""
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


def _day(table: Table, source: str) -> Expr:
    """Return a setting that names a day. A column of dates stands for their numbers, however they are written."""
    return call("date", name(source)) if table.has_dates(source) else table.expression(source)


def day_labels(table: Table, source: str | None, as_written: bool = False) -> Array:
    """Return a text for each row that is the same for the same day, and "" for a blank."""
    labels, codes = table.coded(source or "1") if as_written or not source else table.coded(_day(table, source))
    return np.array(id_keys(labels), str)[codes]


def read_calendar(settings: Days, households: Table, listed: Array, notes: list[Note]) -> DiaryDays:
    """Return the diaries' days. The `households` have their file's columns, their attributes and their `days`."""
    if settings.file is None:
        source = settings.first or "1"
        first, days = households.finite(_day(households, source)), households.numbers("days")
        households.refuse(first != np.round(first), f'"{source}" is not a whole number, or a date')
        households.refuse(days > _MOST_DAYS, f"a diary cannot cover more than {_MOST_DAYS:,} days")
        if households.has("day") and "day" in map(str.casefold, households.expression(settings.keep or "1").names):
            remedy = "If the column is the diary's first day, write `first: day`. If not, rename it in the file."
            is_first = np.full(len(households), source.casefold() == "day")
            households.refuse(~is_first, 'in survey.days.keep, "day" is the diary\'s day, and hides a column', remedy)
        calendar = DiaryDays.running(first, days)
        table = households.take(calendar.home).with_columns({"day": calendar.label.astype(float)})
        calendar = replace(calendar, kept=table.holds(settings.keep or "1"))
    else:
        table = read_table(settings.file, settings.sheet, settings, notes)
        calendar = _listed_days(
            settings, of_households(table, str(settings.household), households, listed, notes), households
        )
        if (absent := np.bincount(calendar.home, minlength=len(households)) == 0).any():
            notes.append(Note(households.source, f"{table.source} has no day for {households.describe(absent)}."))
    table.refuse(np.full(len(table), not calendar.kept.any()), "survey.days leaves no day")
    if dropped := int((~calendar.kept).sum()):
        text = f"left out {dropped:,} of {len(calendar.kept):,} diary days by `keep: {settings.keep}`."
        notes.append(Note(table.source, text, Severity.INFO))
    return calendar


def _listed_days(settings: Days, table: Table, households: Table) -> DiaryDays:
    """A day may have several rows, as it has in a file with one for each person."""
    home, label = home_of(table, str(settings.household), households), day_labels(table, settings.day)
    table.refuse(label == "", f'"{settings.day}" is blank')
    keys = np.stack([home, np.char.str_len(label), np.unique(label, return_inverse=True)[1]], axis=1)
    _, first, day = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    kept = table.holds(settings.keep or "1")
    table.refuse(
        np.isin(day, day[kept != kept[first][day]]),
        f"`keep: {settings.keep}` differs between the rows of one household's day",
        "A day counts for the whole household, or not at all.",
    )
    return DiaryDays(home[first], label[first], kept[first], len(households))


def after_keep(
    calendar: DiaryDays | None, trips: Table, settings: SurveyTrips, home: IntArray, days: FloatArray, notes: list[Note]
) -> DiaryDays | None:
    """Return the calendar without the days that the trips' `keep` takes out, as far as those can be known.

    They can where a part of the condition goes by the day's label alone, since it then holds for the households that
    made no trip too. With no calendar, that takes days that are numbered from 1. Other emptied days are a doubt.
    """
    if settings.keep is None or not len(trips):
        return calendar
    keep, is_stated = trips.expression(settings.keep), calendar is not None
    diaries = calendar or DiaryDays.running(np.ones(len(days)), np.minimum(days, _MOST_DAYS))
    day, labels = diaries.find(trips, settings.day, home, not is_stated), day_labels(trips, settings.day, not is_stated)
    is_placed, doubted = is_stated or bool((day >= 0).all()), []
    counted = (day >= 0) & diaries.kept[day] if is_stated else np.ones(len(trips), bool)
    for part in keep.args if keep.op == "and" else [keep]:
        kept = trips.evaluate(blanks_differ(part)) != 0
        staying, going = set(labels[counted & kept]), set(labels[counted & ~kept])
        is_plain = part.names <= trips.expression(settings.day or "1").names or (counted & ~kept).sum() >= ENOUGH
        is_by_day = going and staying.isdisjoint(going) and set(diaries.label[diaries.kept]) <= staying | going
        if settings.day and is_placed and is_plain and is_by_day:
            dropped = diaries.kept & np.isin(diaries.label, list(going))
            calendar = diaries = replace(diaries, kept=diaries.kept & ~dropped)
            counted &= kept
            text = f"`keep: {part}` goes by the day, so {dropped.sum():,} diary days do not count in the trip rates."
            notes.append(Note(trips.source, text, Severity.INFO))
        else:
            doubted.append((part, kept))
    numbered = np.unique(labels, return_inverse=True)[1][counted]
    for part, kept in doubted if counted.any() else ():
        left = calendar.days if calendar else days
        notes += emptied_days(trips.take(counted), part, kept[counted], numbered, home[counted], left)
    return calendar


def travel_days(trips: Table, source: str | None, home: IntArray, days: Array) -> IntArray:
    """Number each household's days of travel from 1, where there is no calendar. Its other days had no trips."""
    if source is None:
        trips.refuse(days[home] > 1, "a diary covers several days", "Name each trip's day with survey.trips.day.")
        return np.ones(len(trips), int)
    day = np.unique(trips.ids(source), return_inverse=True)[1]
    distinct, place = np.unique(np.stack([home, day], axis=1), axis=0, return_inverse=True)
    number = (np.arange(len(distinct)) - np.searchsorted(distinct[:, 0], distinct[:, 0]) + 1)[place]
    trips.refuse(
        number > days[home],
        "a household has trips on more days than its diary covers",
        "Correct survey.households.days, or leave these trips out with `keep`.",
    )
    return np.asarray(number)
