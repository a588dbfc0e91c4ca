"""Shadow prices: a utility for each destination, moved until its trips meet their target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, large_array
from fourstep.choice.numerics.anderson import Anderson
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.outputs import ChoiceOutputs
from fourstep.errors import InputError, listing
from fourstep.zones.pairs import Region

_MAX_PRICE_SPREAD = 30.0  # a price this far from the rest means that no price would do
_MAX_ROUNDS = 30  # of evaluating the model again, where one balancing does not settle the prices
_ROWS_PER_SUM = 512


@dataclass(frozen=True)
class Balance:
    """The result of balancing one purpose to its attractions.

    `prices` has each zone's shadow price in utility, which is -inf for a zone with no target. `target` has each zone's
    attractions, scaled to the total of the trips.
    """

    prices: FloatArray
    target: FloatArray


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
) -> Balance:
    """Return the shadow prices at which the `productions` (zones, segments) end in proportion to the `target`.

    Special generators' `stated` trips end in their zones as they are, and only the others follow the target.
    The search starts from the model's own prices, if it has any.
    """
    if not target.any():
        raise InputError("the target is 0 in every zone")
    stated = np.zeros(len(target)) if stated is None else stated
    has_target = target + stated > 0
    prices = np.zeros(len(target)) if destinations.prices is None else destinations.prices.astype(float)
    for _ in range(min(max_iterations, _MAX_ROUNDS)):
        table = _share_table(region, destinations.priced(prices), productions)
        reaches_no_target = (table.shares @ has_target.astype(np.float32) == 0) & (table.trips > 0)
        if reaches_no_target.any():
            zones = np.unique(region.ids[table.origin[reaches_no_target]])
            raise InputError(f"from zone {listing(zones)}, no zone with a target is in reach")
        total = table.trips.sum()
        if stated.sum() >= total > 0:
            raise InputError(f"special generators take {stated.sum():,.0f} trips, but only {total:,.0f} are made")

        scaled_target = stated + target * (total - stated.sum()) / target.sum()
        change = _furness(region, table, scaled_target, tolerance, max_iterations) if table.trips.any() else 0 * target
        prices = np.where(has_target, prices + change, -np.inf)
        weights = scaled_target if stated.any() else target
        prices -= np.average(prices[has_target], weights=weights[has_target])
        if destinations.is_separable or not change[has_target].any():
            return Balance(prices, scaled_target)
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
    region: Region, table: _ShareTable, target: FloatArray, tolerance: float, max_iterations: int
) -> FloatArray:
    """Return the log of each destination's balancing factor, by Furness's method with Anderson's acceleration."""
    has_target = target > 0
    log_factor = np.zeros(len(target))
    accelerator = Anderson(longest=3)
    for _ in range(max_iterations):
        factor = (np.exp(log_factor) * has_target).astype(np.float32)
        per_factor = _attractions_per_factor(table, factor)
        is_unreached = has_target & (per_factor == 0)
        if is_unreached.any():
            raise InputError(
                f"zone {listing(region.ids[is_unreached])} has a target, but no trip can end there: it is out of "
                "reach, or its size is 0. Set its target to 0."
            )
        log_miss = np.log(target[has_target] / (factor * per_factor)[has_target])
        if np.abs(log_miss).max() < tolerance / 2:
            return log_factor
        log_factor[has_target] = accelerator.next(log_factor[has_target], log_miss)
        log_factor -= np.median(log_factor[has_target])
        log_factor[~has_target] = 0
        if np.abs(log_factor).max() > _MAX_PRICE_SPREAD:
            break

    ids = region.ids[has_target]
    worst = [f"{ids[i]} ({np.expm1(-log_miss[i]):+.1%})" for i in np.argsort(-np.abs(log_miss))[:3]]
    raise InputError(
        f"the targets cannot be met; furthest off are zones {', '.join(worst)}. Too few trips can reach some zones, or "
        "too many can reach no others. Change the targets, or raise `tolerance` or `max_iterations`."
    )


def _attractions_per_factor(table: _ShareTable, factor: FloatArray) -> FloatArray:
    """Return the trips that end in each zone under some balancing factors, divided by the zone's factor."""
    shares, _, trips = table
    row_factor = np.divide(trips, shares @ factor, out=np.zeros(len(trips)), where=trips > 0).astype(np.float32)
    # Summed in float64 a few rows at a time, since float32 would lose the small ones.
    chunks = [slice(start, start + _ROWS_PER_SUM) for start in range(0, len(trips), _ROWS_PER_SUM)]
    return np.asarray(np.sum([row_factor[rows] @ shares[rows] for rows in chunks], axis=0, dtype=float))
