"""What is doubtful in a survey: times that are not hours, days that `keep` has emptied, and unlikely trip rates."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.table import Table, uses

ENOUGH = 20  # trips, to tell anything from how they are spread
_FEWEST_TRIPS, _MOST_TRIPS = 1, 25  # a household a day


def hour_doubts(trips: Table, source: str, column: str) -> Iterator[Note]:
    """Refuse times that are not hours of the day. `column` is the file's own name for what `source` rests on."""
    hours = trips.evaluate(source)
    known, setting = hours[~np.isnan(hours)], "In survey.trips.columns, write"
    named = f'"{source}"' + f', from "{column}",' * (column != source)
    remedy = "If those are codes, list them in the column's `missing`."
    if len(known) and 30_000 < np.median(known) < 60_000 and (known % 1 > 0).any():
        remedy = f"They look like a spreadsheet's dates with times. {setting} `hour({column})`."
    if np.mean(known > 48 if len(known) else 0) > 0.5 and (known == np.round(known)).all():
        is_clock = np.mean(known % 100 < 60) > 0.95
        form = f"floor({column} / 100) + {column} % 100 / 60" if is_clock else f"{column} / 60"
        remedy = (
            f"They look like {'7:30 written as 730' if is_clock else 'minutes after midnight'}. {setting} `{form}`."
        )
    trips.refuse((hours < 0) | (hours > 48), f"{named} is not an hour of the day, such as 7.5 for 7:30", remedy)
    if len(known) < ENOUGH or len(np.unique(known)) < ENOUGH / 2:
        return
    trips.refuse(
        ~np.isnan(hours) & (known.max() <= 2),
        f"{named} is never over {known.max():.3g}, so the times look like fractions of a day, as Excel stores them",
        f"{setting} `{column} * 24`.",
    )
    fraction = np.round(known % 1 * 100, 6)
    if np.mean(known >= 13) == 0 and np.mean(known < 5) > 0.05:
        cause = (
            f"{named} is never past 12:59, like a clock with no a.m. or p.m. ({trips.describe(hours < 5)} are before 5)"
        )
        yield Note(trips.source, f"{cause}. Add 12 to the afternoon's hours in survey.trips.columns.")
    elif (fraction == np.round(fraction)).all() and 50 < fraction.max() < 60 and len(np.unique(fraction)) > 6:
        cause = f"{named} never has a fraction over .59, as if 7.30 meant 7:30 ({trips.describe(hours % 1 > 0)})"
        yield Note(trips.source, f"{cause}. {setting} `floor({column}) + {column} % 1 / 0.6`.")


def emptied_days(
    trips: Table, keep: Expr, kept: BoolArray, day: IntArray, home: IntArray, days: FloatArray
) -> Iterator[Note]:
    """Yield a note if `keep` takes out whole days, which their households still count among their `days`.

    Where it does so by their dates, that is an error.
    """
    _, first, diary = np.unique(home * (day.max() + 1) + day, return_index=True, return_inverse=True)
    is_emptied = np.bincount(diary, kept) == 0
    is_counted = is_emptied & (np.bincount(home[first], minlength=len(days)) <= days)[home[first]]
    if is_emptied[diary].sum() > 0.9 * (~kept).sum() and is_counted.sum() > 0.5 * is_emptied.sum():
        cause = f"`keep` has emptied {is_counted.sum():,} whole diary days ({trips.describe(is_counted[diary])})"
        text = (
            f"{cause}. They count as days with no travel, which lowers the trip rates. Choose the days with "
            "`survey.days.keep`, which sees those on which nobody travelled too, or count only the days that are kept "
            "in `survey.households.days`."
        )
        if any(kind == "date" for _, kind in uses(keep)):
            raise InputError(f"{trips.source}: {text}")
        yield Note(trips.source, text)


def rate_doubts(trips: Table, households: Table) -> Iterator[Note]:
    """Yield a note if households make implausibly few trips, or many. The trips have their day's `weight`."""
    rate = trips.numbers("weight").sum() / households.numbers("weight").sum()
    if not _FEWEST_TRIPS <= rate <= _MOST_TRIPS:
        cause = f"its {len(trips):,} trips make {rate:.3g} a household a day, outside the usual"
        remedy = "Check `survey.households.days` and `survey.trips.keep`, and that a row is a whole trip."
        yield Note(trips.source, f"{cause} {_FEWEST_TRIPS} to {_MOST_TRIPS}. {remedy}")
