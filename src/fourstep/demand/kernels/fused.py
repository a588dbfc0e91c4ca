"""The demand loop for the commonest models: a nested logit of modes, under a logit of destinations.

Block by block, every segment's utilities, logsums and shares would pass through memory. Here a block gives only its
distinct terms, and one compiled loop does the rest while an origin's row is in the cache.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray, aligned
from fourstep.demand.destination.choice import LinearInLogsum
from fourstep.demand.kernels.fused_arrays import BlockInputs, ChoiceLayout, UtilityLayout
from fourstep.demand.kernels.nests import NestTree
from fourstep.demand.kernels.outputs import NO_CHOICES, NO_TRIPS, ChoiceOutputs, TripOutputs, TripPrices
from fourstep.demand.mode.logit import ModeModel, VaryingUtility
from fourstep.errors import InputError
from fourstep.expressions import Expr
from fourstep.zones.linear_utility import split_destination
from fourstep.zones.pairs import Block


class FusedLoop:
    """The fast `DemandLoop`: a mode model, and any destination utilities, laid out as arrays for compiled code.

    The compiled loop can tell only that some value is not finite. It then calls `check_inputs` with the block and its
    productions, to raise the error that names the term and the pair.
    """

    def __init__(
        self,
        modes: ModeModel,
        destinations: Sequence[LinearInLogsum],
        shadow_prices: FloatArray | None,
        distance: Expr,
        charges: TripPrices,
        check_inputs: Callable[[Block, FloatArray], None],
    ) -> None:
        self._shadow_prices = shadow_prices
        self._check_inputs = check_inputs
        self._term_numbers: dict[Expr, int] = {}
        self._origin_terms: dict[Expr, dict[int, float]] = {}  # each one's coefficient, by utility
        self._destination_parts: list[Expr] = []  # one for each utility

        distinct = dict.fromkeys(destination.other_terms for destination in destinations)
        destination_slots = {utility: slot for slot, utility in enumerate(distinct, modes.slots)}
        destination_group = {slot: utility for utility, slot in destination_slots.items()}
        self._slots = modes.slots + len(destination_slots)
        self._utilities = self._lay_out_utilities([destination_group, *_mode_groups(modes)])
        self._constants = np.array([destination.constant for destination in destinations] or 0.0)

        trees, usable_modes = zip(*modes.trees, strict=True)
        self._choices = ChoiceLayout(
            trees=_stack_trees(trees),
            nest_count=np.array([len(tree.scale) for tree in trees]),
            mode_count=np.array([len(usable) for usable in usable_modes]),
            mode=_stack_padded([np.array(usable, int) for usable in usable_modes]),
            destination_slot=np.array([destination_slots[d.other_terms] for d in destinations], int),
            theta=np.array([destination.theta for destination in destinations], np.float32),
            price_term=self._lay_out_prices(modes, charges),
            distance_term=self._number_term(distance),
        )

    def run(
        self,
        block: Block,
        outputs: ChoiceOutputs = NO_CHOICES,
        productions: FloatArray | None = None,
        trips: TripOutputs = NO_TRIPS,
    ) -> FloatArray:
        """See `DemandLoop.run`."""
        from fourstep.demand.kernels.fused_loop import origin_scratch, over_origins

        origins, zones = block.shape
        logsums = np.zeros((origins, len(self._choices.nest_count)))
        productions = np.ones_like(logsums) if productions is None else np.array(productions, float, order="C")
        try:
            inputs = self._evaluate_terms(block, productions)
        except InputError:
            self._check_inputs(block, productions)  # its error names the model file too
            raise
        scratch = origin_scratch(self._choices, self._slots, zones)
        if not over_origins(self._utilities, self._choices, inputs, scratch, logsums, outputs, trips):
            # This passes if the value is one that only segments with no trips would use.
            self._check_inputs(block, productions)
        return np.asarray(logsums + self._constants * (productions > 0))

    def _number_term(self, term: Expr) -> int:
        """Return a term's position among those that each block evaluates."""
        return self._term_numbers.setdefault(term, len(self._term_numbers))

    def _lay_out_utilities(self, groups: Sequence[Mapping[int, VaryingUtility]]) -> UtilityLayout:
        """Take the utilities apart into terms. Each group has its utilities by slot."""
        slots = [slot for group in groups for slot in group]
        utilities = [utility for group in groups for utility in group.values()]
        weighted_sums = []
        for position, (utility, available) in enumerate(utilities):
            destination_part, other_terms = split_destination(utility)
            self._destination_parts.append(destination_part)
            pair_terms = []
            for term, coefficient in other_terms:
                if all(label.startswith("o.") for label in term.names):
                    self._origin_terms.setdefault(term, {})[position] = coefficient
                else:
                    pair_terms.append((self._number_term(term), coefficient))
            if len(pair_terms) % 2:
                pair_terms.append((self._number_term(available), 0.0))
            weighted_sums.append(pair_terms)
        return UtilityLayout(
            group_start=np.cumsum([0, *map(len, groups)]),
            slot=np.array(slots, int),
            availability=np.array([self._number_term(available) for _, available in utilities], int),
            term_start=np.cumsum([0, *map(len, weighted_sums)]),
            term=np.array([term for pairs in weighted_sums for term, _ in pairs], int),
            coefficient=np.array([coefficient for pairs in weighted_sums for _, coefficient in pairs], np.float32),
        )

    def _lay_out_prices(self, modes: ModeModel, charges: TripPrices) -> IntArray:
        price_term = np.full((modes.segments, len(modes.modes), len(charges)), -1)
        for kind, prices in enumerate(charges):
            for (segment, mode), price in prices.items():
                price_term[segment, mode, kind] = self._number_term(price)
        return price_term

    def _evaluate_terms(self, block: Block, productions: FloatArray) -> BlockInputs:
        origins, zones = block.shape
        utilities = len(self._destination_parts)
        terms = aligned((len(self._term_numbers), origins, zones))
        by_origin = np.zeros((utilities, origins))
        with np.errstate(over="ignore", invalid="ignore"):
            for term, position in self._term_numbers.items():
                terms[position] = block.number(term)
            for term, coefficients in self._origin_terms.items():
                by_origin[list(coefficients)] += np.outer(list(coefficients.values()), block.number(term))
            by_destination = [block.by_destination(part) for part in self._destination_parts]
            return BlockInputs(
                terms=terms,
                by_origin=by_origin.astype(np.float32),
                by_destination=np.reshape(by_destination, (utilities, zones)).astype(np.float32, copy=False),
                shadow_prices=np.zeros(zones, np.float32) if self._shadow_prices is None else self._shadow_prices,
                productions=productions,
            )


def _mode_groups(modes: ModeModel) -> list[dict[int, VaryingUtility]]:
    """Return the mode utilities by slot: first those that segments share, and then each segment's own."""
    shared: dict[int, VaryingUtility] = {}
    by_segment = []
    for (tree, tree_modes), utilities in zip(modes.trees, modes.utilities, strict=True):
        unshared = {}
        for mode, slot in zip(tree_modes, tree.slot.tolist(), strict=True):
            if slot >= len(modes.modes):
                shared[slot] = utilities[mode]
            else:
                unshared[slot] = utilities[mode]
        by_segment.append(unshared)
    return [shared, *by_segment]


def _stack_trees(trees: Sequence[NestTree]) -> NestTree:
    """Return one tree whose arrays have a row for each segment."""
    *arrays, constants = zip(*trees, strict=True)
    return NestTree._make([*map(_stack_padded, arrays), np.array(constants, np.float32)])


def _stack_padded(rows: Sequence[Array]) -> Array:
    """Stack rows of different lengths, with zeros at the end of the shorter ones."""
    table = np.zeros((len(rows), max(map(len, rows))), rows[0].dtype)
    for table_row, row in zip(table, rows, strict=True):
        table_row[: len(row)] = row
    return table
