"""Gains where the destination is chosen under the mode.

Each side's gain is the change in its own logsum as the modes' utilities become the other side's, with all else, such
as shadow prices, held. For a small change their mean is the rule of half. For a large one it cannot exceed the worth
of the whole mode, which the rule of half's straight line could.
"""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import SHARE, SIDES, TINY, WHOLE, BlockComparison
from fourstep.arrays import FloatArray
from fourstep.demand.destination.mode_first import ModeFirst, RestrictedChoice

_LEAST_CLAIM = 1e-12  # so that the modes share by their trips where none changes


def mean_gains(comparison: BlockComparison, segment: int, by_mode: FloatArray) -> FloatArray:
    """Return each side's mean gain by origin, and fill in `by_mode` (sides, modes, 5, origins).

    A pair of mode and destination that only one side has is worth what it adds to that side's logsum.
    """
    models = [cast(ModeFirst, side.upper) for side in comparison.sides]
    twins = [comparison.components(side, segment)[0] for side in SIDES]
    utility_per_dollar = twins[0].utility_per_dollar
    flows = []  # by side and mode: P(mode and destination | origin)
    for model, block in zip(models, comparison.blocks, strict=True):
        mode_flows, _ = model.flows(block, segment)
        flows.append(dict(zip(model.modes, mode_flows, strict=True)))
    changes = {}
    for mode in comparison.modes:
        change = comparison.utility_change(twins, mode)
        if change is not None:
            changes[mode] = change
    claims = _claims(comparison, flows, changes)

    for side in SIDES:
        common = {mode: flow * (flows[1 - side].get(mode, 0) > 0) for mode, flow in flows[side].items()}
        one_sided = {mode: flows[side][mode] - common[mode] for mode in common}
        restricted = models[side].restricted(comparison.blocks[side], segment, common)
        unexplained = _common_logsum_gain(models, side, segment, restricted, common, changes)

        sign = 1 if side else -1
        one_sided_total = sum(comparison.by_origin(flow) for flow in one_sided.values())
        per_one_sided_trip = sign * restricted.lost / utility_per_dollar / np.maximum(one_sided_total, TINY)
        for mode, flow in restricted.flows.items():
            position = comparison.modes.index(mode)
            by_mode[side, position, SHARE] = comparison.by_origin(comparison.pivoted(side, mode, flows[side][mode]))
            one_sided_trips = comparison.pivoted(side, mode, one_sided[mode])
            for new_mode in comparison.modes_only_on(1 - side):  # the trips that it displaces count against its gain
                displaced = one_sided_trips * (flows[1 - side][new_mode] > 0)
                by_mode[:, comparison.modes.index(new_mode), WHOLE] += per_one_sided_trip * comparison.by_origin(
                    displaced
                )
                one_sided_trips = one_sided_trips - displaced
            by_mode[:, position, WHOLE] += per_one_sided_trip * comparison.by_origin(one_sided_trips)
            if mode in changes:
                comparison.add_gains(twins, mode, comparison.pivoted(side, mode, flow), by_mode[side])
                unexplained -= np.vecdot(flow, changes[mode])
        by_mode[side, :, WHOLE] += claims * unexplained / utility_per_dollar
    return np.asarray(by_mode[:, :, WHOLE].sum(axis=1))


def _common_logsum_gain(
    models: Sequence[ModeFirst],
    side: int,
    segment: int,
    restricted: RestrictedChoice,
    common: Mapping[str, FloatArray],
    changes: Mapping[str, FloatArray],
) -> FloatArray:
    """Return the gain in one side's logsum over the `common` flows, as the modes' utilities become the other side's."""
    sign = 1 if side else -1
    theta = models[side].joined[segment].theta.value
    moved_logsums = dict(restricted.destination_logsums)
    for mode, change in changes.items():
        moved_logsums[mode] = moved_logsums[mode] + _log_mean_exp(common[mode], -sign * theta * change)
    with np.errstate(invalid="ignore"):
        _, other_logsum = models[1 - side].over_modes(segment, moved_logsums)
        gain = sign * (restricted.logsum - other_logsum)
    return np.where(np.isfinite(gain), gain, 0)


def _claims(
    comparison: BlockComparison, flows: Sequence[Mapping[str, FloatArray]], changes: Mapping[str, FloatArray]
) -> FloatArray:
    """Return each mode's pivoted share of what the rule of half leaves unexplained, as (modes, origins).

    The modes that change most get most.
    """
    modelled, pivoted = np.zeros((2, len(comparison.modes), comparison.shape[0]))
    for side in SIDES:
        for mode, flow in flows[side].items():
            claim = flow * (np.square(changes.get(mode, 0)) + _LEAST_CLAIM)
            position = comparison.modes.index(mode)
            modelled[position] += comparison.by_origin(claim)
            pivoted[position] += comparison.by_origin(comparison.pivoted(side, mode, claim))
    return np.asarray(pivoted / np.maximum(modelled.sum(axis=0), TINY))


def _log_mean_exp(weights: FloatArray, values: FloatArray) -> FloatArray:
    """Return the log of the weighted mean of exp(values) for each origin, or 0 for one that has no weight."""
    values = np.where(weights > 0, values.astype(float), -np.inf)
    highest = np.nan_to_num(values.max(axis=1), neginf=0)
    total_weight = weights.sum(axis=1, dtype=float)
    total = np.vecdot(weights, np.exp(values - highest[:, None]))
    mean = np.divide(total, total_weight, out=np.ones(len(highest)), where=total_weight > 0)
    return np.asarray(highest + np.log(mean))
