"""The weights of persons and trips, and what they mean for a household's number of trips."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.notes import Note, Severity
from fourstep.table import Table
from fourstep.table.warnings import code_notes

# The trips by their own weights, over the same trips by their households'.
_USUAL, _POSSIBLE = (0.9, 1.5), (0.25, 4)


def own_weights(table: Table, source: str, inherited: FloatArray, whose: str, notes: list[Note]) -> FloatArray:
    """Return the weights that a setting gives. Where one is blank it is the `inherited` one, which is `whose`."""
    weights = table.evaluate(source)
    blank = np.isnan(weights)
    table.refuse(blank & blank.all(), f'the weight "{source}" is blank in every row')
    table.refuse(np.isinf(weights) | (weights < 0), f'the weight "{source}" is below 0 or not finite')
    notes += code_notes(table, source, weights, "Replace it in `weight`, with `where`.")
    if blank.any():
        cause = f'the weight "{source}" is blank, so these take their {whose}\'s ({table.describe(blank)})'
        notes.append(Note(table.source, f"{cause}. If a blank means 0, write `where(missing(x), 0, x)` in `weight`."))
    weights = np.where(blank, inherited, weights)
    table.refuse((weights == 0) & ~weights.any(), "every weight is 0")
    return weights


def scale_notes(source: str, setting: str, own: float, by_household: float) -> Iterator[Note]:
    """Say how the trips a household a day differ between the weights of a `setting` and the households' own.

    Weights that cannot be on the households' scale are refused.
    """
    ratio = own / by_household
    text = f"by `{setting}` a household makes {own:.4g} trips a day, and by the households' weights {by_household:.4g}."
    remedy = (
        "Every weight must be on the scale of the households', and is divided by the diary's days. For weights of a "
        "year's trips write `x / 365`, and for those that are already divided by the days, `x * days`."
    )
    if not _POSSIBLE[0] <= ratio <= _POSSIBLE[1]:
        raise InputError(f"{source}: {text} {remedy}")
    if _USUAL[0] <= ratio <= _USUAL[1]:
        yield Note(source, f"{text} Trip generation follows the first.", Severity.INFO)
    else:
        yield Note(source, f"{text} Trip generation follows the first. {remedy}")


def counts_as(trips: Table, households: Table) -> FloatArray:
    """Return how many of its household's trips each trip stands for: 1, unless it has a weight of its own."""
    home = trips.positions("household", households.columns["household"])
    return trips.numbers("weight") / (households.numbers("weight") / households.numbers("days"))[home]


def whole_counts(counts: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """Split rows of counts into rows of whole numbers with the same means: 2.3 is 0.7 of a 2 and 0.3 of a 3.

    `counts` is (rows, purposes). Return each new row's old one, its counts, and its share of the old row. Purposes
    round up together as far as they can, so a row becomes at most one more than there are purposes.
    """
    low, fraction = np.divmod(np.round(counts, 9), 1)
    edges = np.pad(np.sort(np.round(fraction, 9), axis=1), ((0, 0), (1, 1)), constant_values=(0, 1))
    shares = np.diff(edges, axis=1)
    row, part = np.nonzero(shares > 0)
    is_raised = np.round(fraction, 9)[row] > edges[row, part][:, None]
    return row, (low[row] + is_raised).astype(int), shares[row, part]
