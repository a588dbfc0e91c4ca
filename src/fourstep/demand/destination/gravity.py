"""A whole table of trips from their ends and a friction, by destination choice and its shadow prices."""

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.shadow_prices import balance
from fourstep.expressions import Expr, call, name
from fourstep.zones.pairs import Region

IMPEDANCE = name("impedance")
TOLERANCE, _MOST_ITERATIONS = 2e-5, 2000


def gravity(
    ids: Array,
    impedance: FloatArray,
    friction: tuple[Expr, Expr],
    ends: tuple[FloatArray, FloatArray],
    is_balanced: bool,
    threads: int,
) -> FloatArray:
    """Return trips as (zones, zones). `ends` are the productions, and the attractions: met if it `is_balanced`.

    `friction` is a utility of IMPEDANCE, and where that is available. Productions that can reach nothing are left out.
    """
    (productions, attractions), size = ends, name("d.attractions")
    has_ends = call("and", call(">", name("o.productions"), 0), call(">", size, 0))
    available = call("and", has_ends, call("not", call("missing", IMPEDANCE)), friction[1])
    region = Region(
        ids, {"productions": productions, "attractions": attractions}, {IMPEDANCE.label: impedance}, threads
    )
    model = DestinationModel("", [(friction[0] + call("log", size), available)], "friction")
    trips = np.zeros((len(ids), len(ids)), np.float32)
    if not productions.any():
        return trips
    if is_balanced:
        model = model.priced(
            balance(region, model, productions[:, None], attractions, TOLERANCE, _MOST_ITERATIONS).prices
        )

    def send(band: slice) -> None:
        for block in region.blocks(band, model.names):
            if productions[block.origins].any():
                trips[block.origins] = model.shares(block, 0)[0] * productions[block.origins, None]

    for _ in region.over_bands(send):
        pass
    return trips
