"""The compiled sums of skims over vehicles' trips. Importing this loads numba, which planning must not do."""

import math

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.compiled import compiled, compiled_in_place

# The skims, and the first rows of `sum_over_vehicles`: what is saved of each.
TIME, LENGTH, TOLL, PENALTY = range(4)
# Its other rows: the minutes gained by trips with a path on one side alone, their number, and the rise in two totals.
CONNECTED, CUT_OFF, MORE_TOLLS, MORE_LENGTH = range(4, 8)
SUMS = 8
_SMALL_CHANGE = 1.0  # minutes. Up to it the two means of trips agree, and the plain one is not biased by rounding


@compiled_in_place
def sum_over_vehicles(
    trips: tuple[FloatArray, FloatArray],
    old_skims: tuple[FloatArray, ...],
    new_skims: tuple[FloatArray, ...],
    minutes: FloatArray,
    responses: FloatArray,
    stations: tuple[FloatArray, FloatArray],
    stranded_minutes: float,
    sums: FloatArray,
) -> None:
    """Add to `sums` (SUMS, origins), from the reference's and the scenario's `trips` (origins, zones) and four skims.

    A skim is NaN where there is no path, and a unit of each is worth some `minutes`. `stations` marks with 1 the
    origins, and the destinations, that are stations. `responses` (3, 2) has the elasticity and the other minutes of a
    trip that passes none, one or two.

    A trip that loses its path loses its whole surplus, and what the origin's worst path would cost it more. With no
    elasticity it has no finite surplus, so `stranded_minutes` stand for that. A slower path then costs it no more
    than the larger of the two.
    """
    old_trips, new_trips = trips
    for o in range(len(old_trips)):
        worst = (-1.0, -1.0)  # each side's dearest path from the origin, which is found only if it is needed
        for j in range(old_trips.shape[1]):
            before = float(np.float64(old_trips[o, j]))
            after = float(np.float64(new_trips[o, j]))
            if before + after == 0:
                continue
            for row, kind in ((MORE_TOLLS, TOLL), (MORE_LENGTH, LENGTH)):
                sums[row, o] += after * _or_zero(new_skims[kind][o, j]) - before * _or_zero(old_skims[kind][o, j])
            old = _cost(old_skims, minutes, o, j)
            new = _cost(new_skims, minutes, o, j)
            if math.isnan(old) and math.isnan(new):
                continue
            change = abs(new - old)
            mean_trips = (before + after) / 2
            if math.isnan(change) or change > _SMALL_CHANGE:
                if worst[0] < 0:
                    worst = (_worst_cost(old_skims, minutes, o), _worst_cost(new_skims, minutes, o))
                is_gain = new < old or math.isnan(old)
                cost = new if is_gain else old
                passed = int(stations[0][o] + stations[1][j])
                elasticity = responses[passed, 0]
                surplus = (cost + responses[passed, 1]) / -elasticity if elasticity else stranded_minutes
                by_worst_path = (worst[1] if is_gain else worst[0]) - cost
                worth = surplus + by_worst_path  # of a trip on the better side
                if math.isnan(change):
                    sums[CONNECTED, o] += after * worth if is_gain else -before * worth
                    sums[CUT_OFF, o] += after if is_gain else before
                    continue
                mean_trips = _log_mean(before, after) or (before + after) * min(0.5, worth / change)
                if not elasticity:  # but a toll that is still paid is somebody's revenue, and counts in full
                    tolls = abs(new_skims[TOLL][o, j] - old_skims[TOLL][o, j]) * minutes[TOLL]
                    mean_trips = min(mean_trips, max(before, after) * max(surplus, by_worst_path, 2 * tolls) / change)
            for kind in range(4):
                sums[kind, o] += mean_trips * (old_skims[kind][o, j] - new_skims[kind][o, j])


@compiled
def _log_mean(before: float, after: float) -> float:
    """Return the mean of trips that change exponentially, or 0 if either side has none."""
    if before == 0 or after == 0:
        return 0.0
    if abs(after - before) < 1e-6 * before:
        return before
    return (after - before) / math.log(after / before)


@compiled
def _cost(skims: tuple[FloatArray, ...], minutes: FloatArray, o: int, j: int) -> float:
    """Return a pair's generalised minutes."""
    spent = skims[TIME][o, j] * minutes[TIME] + skims[PENALTY][o, j] * minutes[PENALTY]
    return float(spent + skims[LENGTH][o, j] * minutes[LENGTH] + skims[TOLL][o, j] * minutes[TOLL])


@compiled
def _worst_cost(skims: tuple[FloatArray, ...], minutes: FloatArray, o: int) -> float:
    worst = 0.0
    for j in range(skims[TIME].shape[1]):
        cost = _cost(skims, minutes, o, j)
        if cost > worst:
            worst = cost
    return worst


@compiled
def _or_zero(value: np.float32) -> np.float32:
    return np.float32(0) if np.isnan(value) else value
