"""Shadow prices: a utility for each destination, moved until its trips meet their target.

Balancing stops a little short of the targets. A scenario resumes where its parent stopped and keeps that misfit, since
closing it would move more trips than a small project does.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, IntArray, large_array
from fourstep.choice.numerics.anderson import Anderson
from fourstep.demand.destination.bounded_prices import bounded_prices
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.outputs import ChoiceOutputs
from fourstep.errors import InputError, listing
from fourstep.zones.pairs import Region

_MAX_PRICE_SPREAD = 30.0  # a price this far from the rest means that no price would do
_MAX_ROUNDS = 30  # of evaluating the model again, where one balancing does not settle the prices
_CLOSE_ROUNDS = 10  # of those, after which the tolerance alone has to do
_ROWS_PER_SUM = 512
_SHARE_LEFT = 0.01  # of the trips that a scenario misplaces, at which its balancing stops
_FLOAT32_MISFIT = 1e-7  # the share of trips that float32 leaves misplaced
_PATIENCE = 12  # iterations with no gain, after which the tolerance alone has to do


@dataclass(frozen=True)
class Balance:
    """The result of balancing one purpose to its attractions. Each array has a number for each zone.

    - `prices`: the shadow prices in utility, which are -inf for a zone with no target.
    - `target`: the attractions, scaled to the total of the trips.
    - `misfit`: the log of the target over the trips that end there, or 0 with no target.
    """

    prices: FloatArray
    target: FloatArray
    misfit: FloatArray


class BalanceStart(NamedTuple):
    """The shadow `prices` that balancing starts from, and any `misfit` of a parent's that it is to keep."""

    prices: FloatArray
    misfit: FloatArray | None = None


BalanceStarts = Mapping[str, BalanceStart]  # by purpose, or by class of truck


def next_starts(starts: BalanceStarts, balances: Mapping[str, Balance]) -> BalanceStarts:
    """Return the starts that go on from some `balances`, and keep the same misfits as the `starts` of those."""
    return {
        label: BalanceStart(balanced.prices, starts[label].misfit if label in starts else None)
        for label, balanced in balances.items()
    }


class _UnreachedError(InputError):
    """Raised where no trip can end in some zones that have a target."""

    def __init__(self, region: Region, is_unreached: BoolArray) -> None:
        super().__init__(
            f"zone {listing(region.ids[is_unreached])} has a target, but no trip can end there: it is out of reach, "
            "or its size is 0. Set its target to 0."
        )
        self.is_unreached = is_unreached


class _Goal:
    """The stopping rule of one balancing.

    Every zone must be within the `tolerance`. With a misfit to keep, the trips that are misplaced beyond that must
    also fall to a small share of what they were at first, however few that was.
    """

    def __init__(self, tolerance: float, max_iterations: int, kept: FloatArray | None, zones: int) -> None:
        self.kept = np.zeros(zones) if kept is None else kept
        self.may_miss = kept is not None  # a scenario may leave a target that is out of reach, but the base may not
        self.limit = (tolerance + np.abs(self.kept).max()) / 2
        self._is_resumed = kept is not None
        self._most_tries = max_iterations // 2
        self._misplaced: list[float] = []  # the share of trips, at each try

    def settle_for_tolerance(self) -> None:
        self._is_resumed = False

    def is_met(self, misfit: FloatArray, target: FloatArray) -> bool:
        is_within_tolerance = bool(np.abs(misfit).max() < self.limit)
        if not self._is_resumed:
            return is_within_tolerance
        excess = misfit - self.kept
        excess -= np.average(excess, weights=target)  # no price changes the total
        history = self._misplaced
        history.append(float(np.average(np.abs(excess), weights=target)))
        # The kept misfit may be out of reach, as where the trips of an island have grown.
        is_stuck = len(history) - int(np.argmin(history)) > _PATIENCE or len(history) > self._most_tries
        return is_within_tolerance and (history[-1] <= max(_SHARE_LEFT * history[0], _FLOAT32_MISFIT) or is_stuck)


class _ShareTable(NamedTuple):
    """Destination shares, with a row for each origin and segment that produces trips.

    `shares` is (rows, zones). `origin` has each row's zone, and `trips` its productions, or 0 if they are stranded.
    """

    shares: FloatArray
    origin: IntArray
    trips: FloatArray


def balance(
    region: Region,
    destinations: Destinations,
    productions: FloatArray,
    target: FloatArray,
    tolerance: float,
    max_iterations: int,
    stated: FloatArray | None = None,
    start: BalanceStart | None = None,
) -> Balance:
    """Return the shadow prices at which the `productions` (zones, segments) end in proportion to the `target`.

    Special generators' `stated` trips end in their zones as they are, and only the others follow the target.
    From the `start` at which the same balancing ended, it gives the very same prices. A zone that a scenario has
    cut off, or nearly so, misses its target. In the base that is an error.
    """
    if not target.any():
        raise InputError("the target is 0 in every zone")
    stated = np.zeros(len(target)) if stated is None else stated
    has_target = target + stated > 0
    start = start or BalanceStart(np.zeros(len(target)))
    prices = np.where(has_target, np.nan_to_num(start.prices, neginf=0), 0)
    is_closed = np.isneginf(start.prices) & ~has_target
    goal = _Goal(tolerance, max_iterations, start.misfit, len(target))
    for number in range(min(max_iterations, _MAX_ROUNDS)):
        if number == _CLOSE_ROUNDS:
            goal.settle_for_tolerance()
        # Where prices only scale the shares, the table has none. It is then the same from whatever start.
        in_table = np.zeros(len(target)) if destinations.is_separable else prices
        priced = destinations.priced(in_table if destinations.is_separable else np.where(is_closed, -np.inf, prices))
        table = _share_table(region, priced, productions)
        reaches_no_target = (table.shares @ has_target.astype(np.float32) == 0) & (table.trips > 0)
        if reaches_no_target.any():
            zones = np.unique(region.ids[table.origin[reaches_no_target]])
            raise InputError(f"from zone {listing(zones)}, no zone with a target is in reach")
        total = table.trips.sum()
        if stated.sum() >= total > 0:
            raise InputError(f"special generators take {stated.sum():,.0f} trips, but only {total:,.0f} are made")

        scaled_target = stated + target * (total - stated.sum()) / target.sum()
        if not table.trips.any():
            return Balance(np.where(has_target, prices, -np.inf), scaled_target, misfit=np.zeros(len(target)))
        try:
            moved, misfit = _furness(region, table, scaled_target, prices, in_table, goal, max_iterations)
        except _UnreachedError as error:
            if not goal.may_miss:
                raise InputError(str(error)) from None
            del table  # before the next is made
            target, stated = (np.where(error.is_unreached, 0, ends) for ends in (target, stated))
            rest = balance(region, destinations, productions, target, tolerance, max_iterations, stated, start)
            return replace(rest, target=np.where(error.is_unreached, scaled_target, rest.target))
        if destinations.is_separable or (moved is prices and np.array_equal(is_closed, ~has_target)):
            return Balance(np.where(has_target, moved, -np.inf), scaled_target, misfit)
        prices = moved
        is_closed = ~has_target
    raise InputError("the shadow prices do not settle. Raise the tolerance.")


def _share_table(region: Region, model: Destinations, productions: FloatArray) -> _ShareTable:
    produces = productions > 0
    row = np.cumsum(produces).reshape(produces.shape) - 1
    trips = productions[produces]
    shares = large_array(len(trips), len(region))
    loop = demand_loop(destinations=model)

    def fill_band(band: slice) -> None:
        for block in region.blocks(band, model.names):
            block_rows = row[block.origins]
            block_produces = produces[block.origins]
            logsums = loop.run(block, ChoiceOutputs(share_row=block_rows, shares=shares), productions=block_produces)
            trips[block_rows[block_produces]] *= np.isfinite(logsums[block_produces])

    region.for_each_band(fill_band)
    return _ShareTable(shares, np.nonzero(produces)[0], trips)


def _furness(
    region: Region,
    table: _ShareTable,
    target: FloatArray,
    prices: FloatArray,
    in_table: FloatArray,
    goal: _Goal,
    max_iterations: int,
) -> tuple[FloatArray, FloatArray]:
    """Return the prices that meet the goal, and their misfit, by Furness's method with Anderson's acceleration.

    It starts from `prices`, and returns that very array if they will do. `in_table` are those that the shares have.
    """
    has_target = target > 0
    first_prices = prices
    log_factor = prices - in_table
    misfit = np.zeros(len(target))
    accelerator = Anderson(longest=3)
    for _ in range(max_iterations):
        factor = (np.exp(prices - in_table) * has_target).astype(np.float32)
        per_factor = _attractions_per_factor(table, factor)
        is_unreached = has_target & (per_factor == 0)
        if is_unreached.any():
            raise _UnreachedError(region, is_unreached)
        log_miss = np.log(target[has_target] / (factor * per_factor)[has_target])
        misfit[has_target] = log_miss
        if goal.is_met(misfit, target):
            return prices, misfit
        log_factor[has_target] = accelerator.next(log_factor[has_target], log_miss - goal.kept[has_target])
        log_factor -= np.median(log_factor[has_target])
        log_factor[~has_target] = 0
        if np.abs(log_factor).max() > _MAX_PRICE_SPREAD:
            break
        prices = in_table + log_factor
        prices = np.where(has_target, prices - np.average(prices, weights=target), 0)

    if goal.may_miss and (bounded := _within_bounds(table, target, first_prices, in_table, goal, max_iterations)):
        return bounded
    ids = region.ids[has_target]
    worst = [f"{ids[i]} ({np.expm1(-log_miss[i]):+.1%})" for i in np.argsort(-np.abs(log_miss))[:3]]
    raise InputError(
        f"the targets cannot be met; furthest off are zones {', '.join(worst)}. Too few trips can reach some zones, or "
        "too many can reach no others. Change the targets, or raise `tolerance` or `max_iterations`."
    )


def _within_bounds(
    table: _ShareTable, target: FloatArray, prices: FloatArray, in_table: FloatArray, goal: _Goal, max_iterations: int
) -> tuple[FloatArray, FloatArray] | None:
    """Return what `_furness` does, for targets that only prices beyond _MAX_PRICE_SPREAD would meet, or else None."""
    has_target = target > 0

    def of_all_zones(values: FloatArray) -> FloatArray:
        spread = np.zeros(len(target))
        spread[has_target] = values
        return spread

    def attracted(trial: FloatArray) -> FloatArray:
        factor = of_all_zones(np.exp(trial - in_table[has_target])).astype(np.float32)
        return np.asarray((factor * _attractions_per_factor(table, factor))[has_target])

    start = prices[has_target]
    found = bounded_prices(attracted, target[has_target], start, _MAX_PRICE_SPREAD, goal.limit, max_iterations)
    if found is None:
        return None
    moved, misfit = found
    has_stayed = np.allclose(moved, start - np.median(start), atol=goal.limit)
    return prices if has_stayed else of_all_zones(moved), of_all_zones(misfit)


def _attractions_per_factor(table: _ShareTable, factor: FloatArray) -> FloatArray:
    """Return the trips that end in each zone under some balancing factors, divided by the zone's factor."""
    shares, _, trips = table
    row_factor = np.divide(trips, shares @ factor, out=np.zeros(len(trips)), where=trips > 0).astype(np.float32)
    # Summed in float64 a few rows at a time, since float32 would lose the small ones.
    chunks = [slice(start, start + _ROWS_PER_SUM) for start in range(0, len(trips), _ROWS_PER_SUM)]
    return np.asarray(np.sum([row_factor[rows] @ shares[rows] for rows in chunks], axis=0, dtype=float))
