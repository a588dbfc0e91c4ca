"""The compiled loop of `fused.py`. It takes one origin at a time through utilities, modes, destinations and trips."""

from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.compiled import compiled, compiled_in_place
from fourstep.demand.kernels.fused_arrays import (
    DESTINATION_GROUP,
    FIRST_SEGMENT_GROUP,
    BlockInputs,
    ChoiceLayout,
    UtilityLayout,
)
from fourstep.demand.kernels.nested_logit import nest_scratch, nested_logit
from fourstep.demand.kernels.nests import NestTree
from fourstep.demand.kernels.outputs import ChoiceOutputs, TripOutputs
from fourstep.demand.kernels.trip_loops import add_mode_trips, destination_logit

_ZERO = np.float32(0)
_INFINITY = np.float32(np.inf)


class OriginScratch(NamedTuple):
    """Working arrays for one origin. Those over zone pairs are (1, zones), like a block with a single origin."""

    utilities: FloatArray
    mode_probabilities: FloatArray
    mode_logsum: FloatArray
    served_utility: FloatArray
    shares: FloatArray
    length: FloatArray
    nests: FloatArray
    sums: FloatArray


def origin_scratch(choices: ChoiceLayout, slots: int, zones: int) -> OriginScratch:
    """Return the working memory that `over_origins` needs."""
    return OriginScratch(
        utilities=aligned((slots, 1, zones)),
        mode_probabilities=aligned((choices.mode.shape[1], 1, zones)),
        mode_logsum=aligned((1, zones)),
        served_utility=aligned((1, zones)),
        shares=aligned((1, zones)),
        length=aligned((1, zones)),
        nests=nest_scratch(choices.trees.member.shape[1], choices.trees.scale.shape[1]),
        sums=np.empty((2, 1)),
    )


@compiled_in_place
def over_origins(
    utilities: UtilityLayout,
    choices: ChoiceLayout,
    inputs: BlockInputs,
    scratch: OriginScratch,
    destination_logsums: FloatArray,
    outputs: ChoiceOutputs,
    trips: TripOutputs,
) -> bool:
    """Fill in `destination_logsums` (origins, segments), and the `outputs` and `trips` that are wanted.

    Return whether every utility and price was finite where it was needed.
    """
    wants_trips = len(trips.tables) > 0
    is_valid = True
    for o in range(len(destination_logsums)):
        if wants_trips:
            _copy_lengths(inputs.terms[choices.distance_term, o], scratch.length[0])
        destinations_have_gaps = False
        # One loop serves the shared groups and the segments, so that `_evaluate_group` is compiled once.
        for group in range(len(utilities.group_start) - 1):
            segment = group - FIRST_SEGMENT_GROUP
            if segment >= 0 and inputs.productions[o, segment] == 0:
                continue
            has_gaps = _evaluate_group(utilities, group, inputs, o, scratch.utilities)
            if group == DESTINATION_GROUP:
                destinations_have_gaps = has_gaps
            elif has_gaps:
                is_valid = False
            if segment < 0:
                continue

            tree = _segment_tree(choices, segment)
            mode_logsum = outputs.mode_logsums[segment, o : o + 1] if len(outputs.mode_logsums) else scratch.mode_logsum
            modes_wanted = choices.mode_count[segment] if wants_trips else 0
            nested_logit(tree, scratch.utilities, scratch.nests, mode_logsum, scratch.mode_probabilities[:modes_wanted])
            if len(choices.theta) == 0:
                continue

            utility = scratch.utilities[choices.destination_slot[segment]]
            if destinations_have_gaps:
                if _close_unserved(utility[0], mode_logsum[0], scratch.served_utility[0]):
                    is_valid = False
                utility = scratch.served_utility
            logsum = destination_logsums[o, segment : segment + 1]
            destination_logit(
                utility, choices.theta[segment], mode_logsum, inputs.shadow_prices, scratch.shares, logsum
            )
            _keep_shares(outputs, scratch.shares[0], o, segment)
            if wants_trips and not _add_trips(choices, inputs, scratch, trips, o, segment):
                is_valid = False
    return is_valid


@compiled
def _copy_lengths(distance: FloatArray, length: FloatArray) -> None:
    """Copy a row of distances, with 0 for any that is missing or negative."""
    for j in range(len(length)):
        length[j] = distance[j] if (distance[j] > 0) & (distance[j] < _INFINITY) else _ZERO


@compiled
def _segment_tree(choices: ChoiceLayout, segment: int) -> NestTree:
    trees = choices.trees
    return NestTree(
        trees.first[segment],
        trees.member[segment],
        trees.shift[segment],
        trees.is_in_higher_nest[segment],
        trees.scale[segment, : choices.nest_count[segment]],
        trees.inverse_scale[segment],
        trees.slot[segment],
        trees.constant[segment],  # type: ignore[index]
    )


@compiled
def _evaluate_group(utilities: UtilityLayout, group: int, inputs: BlockInputs, o: int, slots: FloatArray) -> bool:
    """Write a group's utilities to their slots, with -inf where they are unavailable.

    A gap is a cell that is available but not finite, or whose availability is blank. It gets NaN.
    Return whether there are any.
    """
    gaps = np.int32(0)
    for u in range(utilities.group_start[group], utilities.group_start[group + 1]):
        utility = slots[utilities.slot[u], 0]
        origin_part = inputs.by_origin[u, o]
        destination_part = inputs.by_destination[u]
        for j in range(len(utility)):
            utility[j] = origin_part + destination_part[j]
        for k in range(utilities.term_start[u], utilities.term_start[u + 1], 2):
            x0, x1 = inputs.terms[utilities.term[k], o], inputs.terms[utilities.term[k + 1], o]
            b0, b1 = utilities.coefficient[k], utilities.coefficient[k + 1]
            for j in range(len(utility)):
                utility[j] += b0 * x0[j] + b1 * x1[j]
        available = inputs.terms[utilities.availability[u], o]
        for j in range(len(utility)):
            is_known = (abs(utility[j]) < _INFINITY) & (available[j] == available[j])
            value = utility[j] if is_known else np.float32(np.nan)
            gaps = np.int32(gaps + np.int32((available[j] != 0) & (not is_known)))
            utility[j] = -_INFINITY if available[j] == 0 else value
    return bool(gaps > 0)


@compiled
def _close_unserved(utility: FloatArray, mode_logsum: FloatArray, served_utility: FloatArray) -> bool:
    """Copy a destination utility, with -inf where no mode goes. Return whether any gap is left.

    A term such as distance may have no value between zones that are not connected, and that is no mistake.
    """
    gaps = np.int32(0)
    for j in range(len(utility)):
        value = utility[j] if mode_logsum[j] > -_INFINITY else -_INFINITY
        served_utility[j] = value
        gaps = np.int32(gaps + np.int32(value != value))
    return bool(gaps > 0)


@compiled
def _keep_shares(outputs: ChoiceOutputs, shares: FloatArray, o: int, segment: int) -> None:
    """Fill in the outputs that come from one origin's and segment's destination shares."""
    for variable in range(len(outputs.means)):
        values = outputs.zone_values[segment, variable]
        mean = _ZERO
        for j in range(len(shares)):
            mean += shares[j] * values[j]
        outputs.means[variable, o, segment] = mean
    if len(outputs.shares):
        row = outputs.shares[outputs.share_row[o, segment]]
        for j in range(len(shares)):
            row[j] = shares[j]


@compiled
def _add_trips(
    choices: ChoiceLayout, inputs: BlockInputs, scratch: OriginScratch, trips: TripOutputs, o: int, segment: int
) -> bool:
    """Add one origin's and segment's trips to the outputs. Return whether every trip has its prices."""
    shares = scratch.shares[0]
    for purpose in range(len(trips.followers)):
        followers = np.float32(trips.followers[purpose, o, segment])
        starts = trips.follower_starts[purpose, segment]
        for j in range(len(shares)):
            starts[j] += followers * shares[j]

    is_priced = True
    row = trips.first_origin + o
    productions = inputs.productions[o, segment : segment + 1]
    for m in range(choices.mode_count[segment]):
        mode = choices.mode[segment, m]
        probability = scratch.mode_probabilities[m]
        table = trips.tables[mode, row : row + 1]
        add_mode_trips(scratch.shares, productions, probability, scratch.length, table, scratch.sums)
        sums = trips.sums[o, segment, mode]
        sums[0] = scratch.sums[0, 0]
        sums[1] = scratch.sums[1, 0]
        for kind in range(choices.price_term.shape[2]):
            term = choices.price_term[segment, mode, kind]
            if term >= 0:
                paid = _mean_price(shares, probability[0], inputs.terms[term, o])
                sums[2 + kind] = productions[0] * paid
                is_priced = is_priced and bool(abs(paid) < _INFINITY)
    return is_priced


@compiled
def _mean_price(shares: FloatArray, mode_probability: FloatArray, price: FloatArray) -> np.float32:
    """Return one mode's revenue per trip from an origin by any mode. A price may be NaN where no trip goes."""
    paid = _ZERO
    for j in range(len(shares)):
        part = shares[j] * mode_probability[j]
        amount = part * price[j]
        paid += amount if part > 0 else _ZERO
    return paid
