"""The commonest models, a logit of modes under a logit of destinations, worked out one origin at a time.

Block by block, every segment's utilities, logsums and shares would pass through memory. Here a block gives only its
distinct terms, and one compiled loop does the rest while an origin's row is in the cache. Where that loop meets a
value that is not finite, it gives up, and the caller's general way finds the cause.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray, aligned
from fourstep.demand.kernels.fused_arrays import Cells, ChoiceArrays, Sending, Utilities, Wanted
from fourstep.demand.kernels.nests import Tree
from fourstep.demand.mode.logit import ModeModel, Varying
from fourstep.errors import InputError
from fourstep.expressions import ZERO, Expr
from fourstep.zones.linear_utility import split_destination
from fourstep.zones.pairs import Block


class Upper(NamedTuple):
    """One segment's utility of a destination: `theta` times the mode logsum, plus the `rest` and a `constant`."""

    theta: float
    rest: Varying
    constant: float


NOTHING, NO_TRIPS = Wanted(), Sending()


class Fused:
    """A mode model, under each segment's destinations if there are `uppers`.

    Trips that are sent have a `distance`, and pay `charges`: for each kind, a price by segment and mode.
    """

    def __init__(
        self,
        modes: ModeModel,
        uppers: Sequence[Upper] = (),
        distance: Expr = ZERO,
        charges: Sequence[Mapping[tuple[int, int], Expr]] = (),
    ) -> None:
        self._terms, self._of_origins = dict[Expr, int](), dict[Expr, dict[int, float]]()
        rests = {rest: slot for slot, rest in enumerate(dict.fromkeys(upper.rest for upper in uppers), modes.slots)}
        own = [
            {slot: usable[mode] for mode, slot in zip(members, tree.slot.tolist(), strict=True)}
            for (tree, members), usable in zip(modes.trees, modes.usable, strict=True)
        ]
        shared = {slot: each for some in own for slot, each in some.items() if slot >= len(modes.modes)}
        shared |= {slot: rest for rest, slot in rests.items()}
        self._lay_out([shared, *({k: each for k, each in some.items() if k not in shared} for some in own)])
        trees, members = zip(*modes.trees, strict=True)
        *arrays, constants = zip(*trees, strict=True)
        self._choices = ChoiceArrays(
            Tree._make([*map(_padded, arrays), np.array(constants, np.float32)]),
            np.array([len(tree.scale) for tree in trees]),
            np.array(list(map(len, members))),
            _padded([np.array(some, int) for some in members]),
            np.array([rests[upper.rest] for upper in uppers], int),
            np.array([upper.theta for upper in uppers], np.float32),
        )
        self._slots, self._constants = modes.slots + len(rests), np.array([upper.constant for upper in uppers] or 0.0)
        self._distance, self._priced = (
            self._term(distance),
            np.full((modes.segments, len(modes.modes), len(charges)), -1),
        )
        for kind, prices in enumerate(charges):
            for (segment, mode), price in prices.items():
                self._priced[segment, mode, kind] = self._term(price)

    def _term(self, expr: Expr) -> int:
        return self._terms.setdefault(expr, len(self._terms))

    def _lay_out(self, groups: Sequence[Mapping[int, Varying]]) -> None:
        utilities = [(slot, *each) for group in groups for slot, each in group.items()]
        self._of_destinations, sums = list[Expr](), list[list[tuple[int, float]]]()
        for u, (_, utility, available) in enumerate(utilities):
            (of_destination, others), of_pairs = split_destination(utility), []
            for term, factor in others:
                if all(label.startswith("o.") for label in term.names):
                    self._of_origins.setdefault(term, {})[u] = factor
                else:
                    of_pairs.append((self._term(term), factor))
            self._of_destinations.append(of_destination)
            sums.append(of_pairs + [(self._term(available), 0.0)] * (len(of_pairs) % 2))
        self._utilities = Utilities(
            np.cumsum([0, *map(len, groups)]),
            np.array([slot for slot, _, _ in utilities], int),
            np.array([self._term(available) for _, _, available in utilities], int),
            np.cumsum([0, *map(len, sums)]),
            np.array([term for some in sums for term, _ in some], int),
            np.array([factor for some in sums for _, factor in some], np.float32),
        )

    def run(
        self,
        block: Block,
        wanted: Wanted = NOTHING,
        prices: FloatArray | None = None,
        produced: FloatArray | None = None,
        sending: Sending = NO_TRIPS,
    ) -> FloatArray | None:
        """Return the destination logsums as (origins, segments), or None if it gives up.

        An origin and segment that has `produced` no trips is passed over, and has 0.
        """
        from fourstep.demand.kernels.fused_loop import over_origins, room_for

        (origins, zones), segments, count = block.shape, len(self._choices.nests), len(self._of_destinations)
        terms, by_origin = aligned((len(self._terms), origins, zones)), np.zeros((count, origins))
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                for term, cells in zip(self._terms, terms, strict=True):
                    cells[:] = block.number(term)
                for term, factors in self._of_origins.items():
                    by_origin[list(factors)] += np.outer(list(factors.values()), block.number(term))
                by_destination = np.reshape(list(map(block.by_destination, self._of_destinations)), (count, zones))
                ends = by_origin.astype(np.float32), by_destination.astype(np.float32, copy=False)
        except InputError:
            return None
        levels = np.zeros((origins, segments))
        made = np.ones_like(levels) if produced is None else np.array(produced, float, order="C")
        cells = Cells(terms, *ends, np.zeros(zones, np.float32) if prices is None else prices, made)
        room = room_for(self._choices, self._slots, zones)
        is_sound = over_origins(
            self._utilities, self._choices, cells, self._distance, self._priced, room, levels, wanted, sending
        )
        return levels + self._constants * (made > 0) if is_sound else None


def _padded(rows: Sequence[Array]) -> Array:
    table = np.zeros((len(rows), max(map(len, rows))), rows[0].dtype)
    for cells, row in zip(table, rows, strict=True):
        cells[: len(row)] = row
    return table
