"""The gravity model: a trip table from trip ends and a friction function.

It is a destination logit with the utility ln(friction * attractions). Shadow prices make it doubly constrained.
"""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.shadow_prices import Balance, BalanceStart, balance
from fourstep.expressions import Expr, call, name
from fourstep.zones.pairs import Region

IMPEDANCE = name("impedance")
_TOLERANCE = 2e-5
_MAX_ITERATIONS = 2000


class GravityTrips(NamedTuple):
    """A gravity model's `trips`, as (zones, zones), and its `balance` if it met the attractions."""

    trips: FloatArray
    balance: Balance | None


def gravity(
    ids: Array,
    impedance: FloatArray,
    friction: tuple[Expr, Expr],
    ends: tuple[FloatArray, FloatArray],
    is_balanced: bool,
    threads: int,
    start: BalanceStart | None = None,
) -> GravityTrips:
    """Return the trips. Any balancing begins at the `start`.

    `friction` has the log of the friction function of IMPEDANCE, and the condition under which it is above 0.
    `ends` has the productions and the attractions. The attractions are met only if the model `is_balanced`.
    Productions that can reach nothing are left out.
    """
    productions, attractions = ends
    trips = np.zeros((len(ids), len(ids)), np.float32)
    if not productions.any():
        return GravityTrips(trips, None)

    zones = {"productions": productions, "attractions": attractions}
    region = Region(ids, zones, skims={IMPEDANCE.label: impedance}, threads=threads)
    model = _as_destination_logit(*friction)
    balanced = None
    if is_balanced:
        balanced = balance(region, model, productions[:, None], attractions, _TOLERANCE, _MAX_ITERATIONS, start=start)
        model = model.priced(balanced.prices)

    def fill_band(band: slice) -> None:
        for block in region.blocks(band, model.names):
            if productions[block.origins].any():
                shares, _ = model.shares(block, segment=0)
                trips[block.origins] = shares * productions[block.origins, None]

    region.for_each_band(fill_band)
    return GravityTrips(trips, balanced)


def _as_destination_logit(log_friction: Expr, has_friction: Expr) -> DestinationModel:
    attractions = name("d.attractions")
    has_ends = call("and", call(">", name("o.productions"), 0), call(">", attractions, 0))
    is_connected = call("not", call("missing", IMPEDANCE))
    available = call("and", has_ends, is_connected, has_friction)
    utility = log_friction + call("log", attractions)
    return DestinationModel(purpose="", attractions=[(utility, available)], source="friction")
