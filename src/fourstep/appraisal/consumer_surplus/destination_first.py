"""Gains where the mode is chosen under the destination: a pair's is the rise of its mode logsum, class by class."""

from collections.abc import Sequence

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import SHARE, WHOLE, BlockComparison, MixtureComponent, logsum_gain
from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.zones.pairs import as_cells


def value(
    pair: BlockComparison, segment: int, shares: Sequence[FloatArray], by_mode: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fill in `by_mode`, from each side's P(destination). Return each side's mean gain on the pairs that both have.

    Also return the utility of the destinations that open less that of those that close, each -ln(1 - their share).
    """
    both = (shares[0] > 0) & (shares[1] > 0)
    common, parts = [share * both for share in shares], [pair.parts(side, segment) for side in (0, 1)]
    kept, whole = (np.maximum([share @ pair.ones for share in some], 1e-30) for some in (common, shares))
    measure = _matched if len(parts[0]) == len(parts[1]) else _unmatched
    gains = np.array([measure(pair, side, parts, common[side], by_mode[side]) for side in (0, 1)])
    lost = np.log(whole / kept)
    return gains / kept, np.where(both.any(axis=1), lost[1] - lost[0], 0)


def _matched(
    pair: BlockComparison, side: int, parts: Sequence[list[MixtureComponent]], trips: FloatArray, by_mode: FloatArray
) -> FloatArray:
    total = np.zeros(pair.shape[0])
    for twins in zip(*parts, strict=True):
        weight = twins[side].weight
        theirs = trips if np.ndim(weight) == 0 and weight == 1 else trips * weight
        gain = logsum_gain(twins[0].logsum, twins[1].logsum) / np.float32(twins[0].dollar)
        total += np.vecdot(theirs, gain)
        _divide(pair, side, twins, theirs, gain, by_mode)
    return total


def _divide(
    pair: BlockComparison,
    side: int,
    twins: Sequence[MixtureComponent],
    trips: FloatArray,
    gain: FloatArray,
    by_mode: FloatArray,
) -> None:
    """Divide one part's gain among the modes, by the rule of half on each one's utility.

    What that leaves unexplained goes to the modes that open or close. Under a pivot, which weights the modes anew, it
    otherwise goes to those that change most.
    """
    from fourstep.demand.kernels.loops import weigh_mode

    chances = {mode: [part.chances.get(mode, pair.nothing) for part in twins] for mode in pair.modes}
    rises, one_sided, sums = dict[str, FloatArray](), dict[str, BoolArray](), np.empty((4, pair.shape[0]))
    for m, (mode, (old, new)) in enumerate(chances.items()):
        terms = [pair.rise(*both) for both in zip(*(part.terms(mode) for part in twins), strict=False)] or [None] * 3
        rises |= {} if (rise := terms[WHOLE]) is None else {mode: rise}
        own, other = (new, old) if side else (old, new)
        theirs = trips if own is pair.nothing else pair.pivoted(side, mode, trips)
        changes = tuple(pair.nothing if term is None else term for term in terms)
        if weigh_mode(
            as_cells(theirs, pair.shape), as_cells(own, pair.shape), as_cells(other, pair.shape), changes, sums
        ):
            one_sided[mode] = (old > 0) != (new > 0)
        by_mode[m, :SHARE] += sums[:SHARE] / twins[0].dollar
        by_mode[m, SHARE] += sums[SHARE]
    is_pivoted = pair.sides[side].pivot is not None
    for mode, rise in rises.items() if one_sided or is_pivoted else ():
        gain = gain - chances[mode][side] * (chances[mode][1 - side] > 0) * rise / twins[0].dollar
    claims: dict[str, Numbers] = dict(one_sided)
    if is_pivoted:
        claims = {mode: 1e6 * one_sided.get(mode, 0) + np.square(rises.get(mode, 0)) + 1e-12 for mode in pair.modes}
    if claims:
        each = trips * gain / np.maximum(sum(sum(chances[mode]) * claim for mode, claim in claims.items()), 1e-30)
        for mode, claim in claims.items():
            users = sum(pair.pivoted(k, mode, x * claim) for k, x in enumerate(chances[mode]) if x is not pair.nothing)
            by_mode[pair.modes.index(mode), WHOLE] += np.vecdot(np.broadcast_to(users, pair.shape), each)


def _unmatched(
    pair: BlockComparison, side: int, parts: Sequence[list[MixtureComponent]], trips: FloatArray, by_mode: FloatArray
) -> FloatArray:
    """A new mode that may be overlooked brings more choice sets, so only the sides' mean logsums can be compared."""
    levels = [sum(p.weight / p.dollar * np.where(np.isfinite(p.logsum), p.logsum, 0) for p in some) for some in parts]
    explained = np.zeros(pair.shape[0])
    for i, part in enumerate(parts[side]):
        twins = [some[i * len(some) // len(parts[side])] for some in parts]  # of the same class and draw
        for mode, chance in part.chances.items():
            flow = pair.pivoted(side, mode, trips * part.weight * chance)
            by_mode[pair.modes.index(mode), SHARE] += flow @ pair.ones
            pair.add_gains(twins, mode, flow, by_mode)
            if (rise := pair.utility_rise(twins, mode)) is not None:
                explained += np.vecdot(trips * part.weight * chance, rise) / twins[0].dollar
    total = np.vecdot(trips, levels[1] - levels[0])
    users = {}  # of each new mode: modelled, and as pivoted
    for k, some in enumerate(parts):
        for mode in set(pair.sides[k].modes.modes) - set(pair.sides[1 - k].modes.modes):
            flow = trips * sum(part.weight * part.chances.get(mode, pair.nothing) for part in some)
            users[mode] = flow @ pair.ones, pair.pivoted(k, mode, flow) @ pair.ones
    each = (total - explained) / np.maximum(sum(modelled for modelled, _ in users.values()), 1e-30)
    for mode, (_, pivoted) in users.items():
        by_mode[pair.modes.index(mode), WHOLE] += each * pivoted
    return np.asarray(total)
