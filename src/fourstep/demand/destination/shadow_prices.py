"""Shadow prices: a utility for each destination, moved until its trips meet their target."""

from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, large_array
from fourstep.choice.numerics.anderson import Anderson
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.kernels.fused_arrays import Wanted
from fourstep.errors import InputError, listing
from fourstep.zones.pairs import Region

_WIDEST = 30.0  # a price this far from the rest means that no price would do


@dataclass(frozen=True)
class Balance:
    """`target` is scaled to the trips that there are. A zone with none has the price -inf."""

    prices: FloatArray
    target: FloatArray


def balance(
    region: Region,
    destinations: Destinations,
    productions: FloatArray,
    target: FloatArray,
    tolerance: float,
    max_iterations: int,
    stated: FloatArray | None = None,
) -> Balance:
    """Start from the model's own prices, if it has any. `productions` is (zones, segments).

    `stated` trips end in their zones as they are, and the others in proportion to the `target`.
    """
    stated = np.zeros(len(target)) if stated is None else stated
    wanted = target + stated > 0
    if not target.any():
        raise InputError("the target is 0 in every zone")
    prices = np.zeros(len(target)) if destinations.prices is None else destinations.prices.astype(float)
    for _ in range(min(max_iterations, 30)):
        shares, origin, trips = _all_shares(region, destinations.priced(prices), productions)
        reach = shares @ wanted.astype(np.float32)
        if (lost := (reach == 0) & (trips > 0)).any():
            raise InputError(
                f"from zone {listing(np.unique(region.ids[origin[lost]]))}, no zone with a target is in reach"
            )
        if stated.sum() >= trips.sum() > 0:
            raise InputError(f"special generators take {stated.sum():,.0f} trips, but only {trips.sum():,.0f} are made")
        scaled = stated + target * (trips.sum() - stated.sum()) / target.sum()
        change = _furness(region, shares, trips, scaled, tolerance, max_iterations) if trips.any() else 0 * target
        prices = np.where(wanted, prices + change, -np.inf)
        prices -= np.average(prices[wanted], weights=(scaled if stated.any() else target)[wanted])
        if destinations.is_separable or not change[wanted].any():
            return Balance(prices, scaled)
    raise InputError("the shadow prices do not settle. Raise the tolerance.")


def _all_shares(region: Region, model: Destinations, productions: FloatArray) -> tuple[FloatArray, ...]:
    """Return the shares, origin and trips of every origin and segment that produces any. Stranded trips count as 0."""
    live = productions > 0
    row, trips = np.cumsum(live).reshape(live.shape) - 1, productions[live]
    table, fused = large_array(len(trips), len(region)), model.fused()

    def work(band: slice) -> None:
        for block in region.blocks(band, model.names):
            wanted, made = Wanted(row=row[block.origins], shares=table), live[block.origins]
            if fused and (levels := fused.run(block, wanted, model.prices, made)) is not None:
                trips[wanted.row[made]] *= np.isfinite(levels[made])
                continue
            for s in np.flatnonzero(live[block.origins].any(axis=0)).tolist():
                shares, logsum = model.shares(block, s)
                here = live[block.origins, s]
                table[rows := row[block.origins, s][here]] = shares[here]
                trips[rows] *= np.isfinite(logsum[here])

    for _ in region.over_bands(work):
        pass
    return table, np.nonzero(live)[0], trips


def _furness(
    region: Region, shares: FloatArray, trips: FloatArray, target: FloatArray, tolerance: float, max_iterations: int
) -> FloatArray:
    """Return the log of each destination's balancing factor."""
    wanted = target > 0
    change, mixer = np.zeros(len(target)), Anderson(longest=3)
    for _ in range(max_iterations):
        factor = (np.exp(change) * wanted).astype(np.float32)
        each = np.divide(trips, shares @ factor, out=np.zeros(len(trips)), where=trips > 0).astype(np.float32)
        # Summed in float64 a few rows at a time, since float32 would lose the small ones.
        pull = np.sum([each[i : i + 512] @ shares[i : i + 512] for i in range(0, len(each), 512)], axis=0, dtype=float)
        if (unreached := wanted & (pull == 0)).any():
            raise InputError(
                f"zone {listing(region.ids[unreached])} has a target, but no trip can end there: it is out of reach, "
                "or its size is 0. Set its target to 0."
            )
        miss = np.log(target[wanted] / (factor * pull)[wanted])
        if np.abs(miss).max() < tolerance / 2:
            return change
        change[wanted] = mixer.next(change[wanted], miss)
        change -= np.median(change[wanted])
        change[~wanted] = 0
        if np.abs(change).max() > _WIDEST:
            break
    worst = np.argsort(-np.abs(miss))[:3]
    gaps = [f"{zone} ({np.expm1(-m):+.1%})" for zone, m in zip(region.ids[wanted][worst], miss[worst], strict=True)]
    raise InputError(
        f"the targets cannot be met; furthest off are zones {', '.join(gaps)}. Too few trips can reach some zones, or "
        "too many can reach no others. Change the targets, or raise `tolerance` or `max_iterations`."
    )
