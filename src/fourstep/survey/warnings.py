"""Warnings about a survey: times that are not hours, days that `keep` has emptied, and unlikely trip rates."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.table import Table, uses

MIN_TRIPS_TO_JUDGE = 20  # with fewer, nothing can be told from how they are spread
_USUAL_TRIP_RATES = (1, 25)  # per household per day
_WRITE = "In survey.trips.columns, write"


def hour_warnings(trips: Table, source: str, column: str) -> Iterator[Note]:
    """Refuse times that are not hours of the day, and yield a warning on any that look miswritten.

    `source` is the study's name for the times, and `column` the file's own name for what they come from.
    """
    hours = trips.evaluate(source)
    known = hours[~np.isnan(hours)]
    named = f'"{source}"' if column == source else f'"{source}", from "{column}",'
    trips.refuse(
        (hours < 0) | (hours > 48),
        f"{named} is not an hour of the day, such as 7.5 for 7:30",
        _remedy_for_non_hours(known, column),
    )
    if len(known) < MIN_TRIPS_TO_JUDGE or len(np.unique(known)) < MIN_TRIPS_TO_JUDGE / 2:
        return
    trips.refuse(
        ~np.isnan(hours) & (known.max() <= 2),
        f"{named} is never over {known.max():.3g}, so the times look like fractions of a day, as Excel stores them",
        f"{_WRITE} `{column} * 24`.",
    )
    if not (known >= 13).any() and np.mean(known < 5) > 0.05:
        cause = (
            f"{named} is never past 12:59, like a clock with no a.m. or p.m. ({trips.describe(hours < 5)} are before 5)"
        )
        yield Note(trips.source, f"{cause}. Add 12 to the afternoon's hours in survey.trips.columns.")
    elif _fractions_are_minutes(known):
        cause = f"{named} never has a fraction over .59, as if 7.30 meant 7:30 ({trips.describe(hours % 1 > 0)})"
        yield Note(trips.source, f"{cause}. {_WRITE} `floor({column}) + {column} % 1 / 0.6`.")


def _remedy_for_non_hours(times: FloatArray, column: str) -> str:
    """Guess how some times are written, and say how to turn them into hours."""
    if len(times):
        are_whole = (times == np.round(times)).all()
        if are_whole and np.mean(times > 48) > 0.5:
            if np.mean(times % 100 < 60) > 0.95:
                return f"They look like 7:30 written as 730. {_WRITE} `floor({column} / 100) + {column} % 100 / 60`."
            return f"They look like minutes after midnight. {_WRITE} `{column} / 60`."
        if 30_000 < np.median(times) < 60_000 and (times % 1 > 0).any():
            return f"They look like a spreadsheet's dates with times. {_WRITE} `hour({column})`."
    return "If those are codes, list them in the column's `missing`."


def _fractions_are_minutes(hours: FloatArray) -> bool:
    """Say whether the hours have two decimals that vary widely but stop short of .60."""
    hundredths = np.round(hours % 1 * 100, 6)
    are_whole = (hundredths == np.round(hundredths)).all()
    return bool(are_whole and 50 < hundredths.max() < 60 and len(np.unique(hundredths)) > 6)


def emptied_days(
    trips: Table, keep: Expr, kept: BoolArray, day: IntArray, home: IntArray, days: FloatArray
) -> Iterator[Note]:
    """Yield a warning if `keep` removes every trip of some diary days that still count in the trip rates.

    If `keep` uses dates, that is an error instead. `kept`, `day` and `home` have an entry for each trip, and `days` has
    each household's number of diary days.
    """
    _, first_trip, diary_day = np.unique(home * (day.max() + 1) + day, return_index=True, return_inverse=True)
    day_home = home[first_trip]
    is_emptied = np.bincount(diary_day, kept) == 0
    counts_every_travel_day = np.bincount(day_home, minlength=len(days)) <= days
    is_still_counted = is_emptied & counts_every_travel_day[day_home]
    drops_whole_days = is_emptied[diary_day].sum() > 0.9 * (~kept).sum()
    if not (drops_whole_days and is_still_counted.sum() > 0.5 * is_emptied.sum()):
        return
    text = (
        f"`keep` has emptied {is_still_counted.sum():,} whole diary days "
        f"({trips.describe(is_still_counted[diary_day])}). "
        "They count as days with no travel, which lowers the trip rates. Choose the days with "
        "`survey.days.keep`, which sees those on which nobody travelled too, or count only the days that are kept "
        "in `survey.households.days`."
    )
    if any(kind == "date" for _, kind in uses(keep)):
        raise InputError(f"{trips.source}: {text}")
    yield Note(trips.source, text)


def trip_rate_warnings(trips: Table, households: Table) -> Iterator[Note]:
    """Yield a warning if households make implausibly few trips, or many. A trip's `weight` is for one day."""
    rate = trips.numbers("weight").sum() / households.numbers("weight").sum()
    fewest, most = _USUAL_TRIP_RATES
    if not fewest <= rate <= most:
        cause = f"its {len(trips):,} trips make {rate:.3g} a household a day, outside the usual {fewest} to {most}"
        remedy = "Check `survey.households.days` and `survey.trips.keep`, and that a row is a whole trip."
        yield Note(trips.source, f"{cause}. {remedy}")
