"""The weights of persons and trips, and what they mean for a household's number of trips."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.table import Table
from fourstep.table.warnings import code_notes

# Limits on the ratio of two trip rates: by the trips' or persons' own weights, and by the households' weights.
_USUAL_RATIO = (0.9, 1.5)
_POSSIBLE_RATIO = (0.25, 4)


def own_weights(table: Table, source: str, inherited: FloatArray, whose: str, notes: list[Note]) -> FloatArray:
    """Return the weights of persons or trips that a setting gives.

    A blank one takes the `inherited` weight. `whose` says where that comes from, such as "household".
    """
    weights = table.evaluate(source)
    is_blank = np.isnan(weights)
    if is_blank.all():
        table.refuse(is_blank, f'the weight "{source}" is blank in every row')
    table.refuse(np.isinf(weights) | (weights < 0), f'the weight "{source}" is below 0 or not finite')
    notes += code_notes(table, source, weights, "Replace it in `weight`, with `where`.")
    if is_blank.any():
        cause = f'the weight "{source}" is blank, so these take their {whose}\'s ({table.describe(is_blank)})'
        notes.append(Note(table.source, f"{cause}. If a blank means 0, write `where(missing(x), 0, x)` in `weight`."))
    weights = np.where(is_blank, inherited, weights)
    if not weights.any():
        table.refuse(weights == 0, "every weight is 0")
    return weights


def scale_notes(source: str, setting: str, own: float, by_household: float) -> Iterator[Note]:
    """Yield a note that compares two daily trip rates: by the `own` weights of a `setting`, and by the households'.

    Weights that cannot be on the households' scale are refused.
    """
    ratio = own / by_household
    text = f"by `{setting}` a household makes {own:.4g} trips a day, and by the households' weights {by_household:.4g}."
    remedy = (
        "Every weight must be on the scale of the households', and is divided by the diary's days. For weights of a "
        "year's trips write `x / 365`, and for those that are already divided by the days, `x * days`."
    )
    if not _POSSIBLE_RATIO[0] <= ratio <= _POSSIBLE_RATIO[1]:
        raise InputError(f"{source}: {text} {remedy}")
    if _USUAL_RATIO[0] <= ratio <= _USUAL_RATIO[1]:
        yield Note(source, f"{text} Trip generation follows the first.", Severity.INFO)
    else:
        yield Note(source, f"{text} Trip generation follows the first. {remedy}")


def trips_represented(trips: Table, households: Table) -> FloatArray:
    """Return how many of its household's trips each trip stands for: 1, unless it has a weight of its own."""
    home = trips.positions("household", households.columns["household"])
    weight_per_day = households.numbers("weight") / households.numbers("days")
    return trips.numbers("weight") / weight_per_day[home]


def whole_counts(counts: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """Split rows of counts into rows of whole numbers with the same means: 2.3 is 0.7 of a 2 and 0.3 of a 3.

    `counts` is (rows, purposes). For each new row, return the old row, the whole counts, and its share of the old row.
    Purposes round up together as far as they can, so a row becomes at most one more than there are purposes.
    """
    whole, fraction = np.divmod(np.round(counts, 9), 1)
    fraction = np.round(fraction, 9)
    # A row's fractions cut the span from 0 to 1 into parts. In each, the purposes whose fraction is higher round up.
    edges = np.pad(np.sort(fraction, axis=1), ((0, 0), (1, 1)), constant_values=(0, 1))
    shares = np.diff(edges, axis=1)
    row, part = np.nonzero(shares > 0)
    rounds_up = fraction[row] > edges[row, part][:, None]
    return row, (whole[row] + rounds_up).astype(int), shares[row, part]
