"""Travel with no time, cost or distance: the zero of Roy's prices."""

from collections.abc import Set as AbstractSet

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.mode import Modes
from fourstep.demand.pairs import Block, Region
from fourstep.expressions import ONE, Expr, call


def unimpeded(condition: Expr, skims: AbstractSet[str]) -> Expr:
    """Drop the parts of an availability that rest on skims.

    Were they kept, a zone that reaches little would have little to lose, and so a low price.
    """
    if not condition.names & skims:
        return condition
    if condition.op in ("and", "or", "*"):
        return call(condition.op, *(unimpeded(part, skims) for part in condition.args))
    return ONE


class FreeLogsums:
    """One segment's mode logsums, computed when asked for. With no skims in them they cost little."""

    def __init__(self, region: Region, modes: Modes, segment: int) -> None:
        self.region, self.modes, self.segment = region, modes, segment

    def __getitem__(self, rows: slice) -> FloatArray:
        block = Block(self.region.ids, rows, self.region.values(rows, self.modes.names))
        return np.broadcast_to(self.modes.on(block).logsum(self.segment), block.shape)
