"""Gains where the destination is chosen under the mode.

Each side's gain is the change in its own logsum as the modes' utilities become the other side's, with all else, such
as shadow prices, held. For a small change their mean is the rule of half. For a large one it cannot exceed the worth
of the whole mode, as a straight line would.
"""

from typing import cast

import numpy as np

from fourstep.appraisal.consumer_surplus.comparison import SHARE, WHOLE, BlockComparison
from fourstep.arrays import FloatArray
from fourstep.demand.destination.mode_first import ModeFirst


def value(pair: BlockComparison, segment: int, by_mode: FloatArray) -> FloatArray:
    """Fill in `by_mode`, and return each side's mean gain. An option of one side alone is worth what it adds there."""
    models, twins = [cast(ModeFirst, side.upper) for side in pair.sides], [pair.parts(k, segment)[0] for k in (0, 1)]
    flows = [dict(zip(m.modes, m.flows(b, segment)[0], strict=True)) for m, b in zip(models, pair.blocks, strict=True)]
    rises = {mode: rise for mode in pair.modes if (rise := pair.utility_rise(twins, mode)) is not None}
    dollar, claims = twins[0].dollar, _claims(pair, flows, rises)
    for side, (model, block) in enumerate(zip(models, pair.blocks, strict=True)):
        kept = {mode: flow * (flows[1 - side].get(mode, 0) > 0) for mode, flow in flows[side].items()}
        view, sign, theta = model.restricted(block, segment, kept), 1 if side else -1, model.joined[segment].theta.value
        moved = {
            k: x + _log_mean_exp(kept[k], -sign * theta * rises[k]) if k in rises else x for k, x in view.levels.items()
        }
        with np.errstate(invalid="ignore"):
            rest = sign * (view.logsum - models[1 - side].over_modes(segment, moved)[1])
        rest, alone = np.where(np.isfinite(rest), rest, 0), {mode: flows[side][mode] - kept[mode] for mode in kept}
        each = sign * view.lost / dollar / np.maximum(sum(x @ pair.ones for x in alone.values()), 1e-30)
        for mode, flow in view.flows.items():
            by_mode[side, pair.modes.index(mode), SHARE] = pair.pivoted(side, mode, flows[side][mode]) @ pair.ones
            by_mode[:, pair.modes.index(mode), WHOLE] += each * (pair.pivoted(side, mode, alone[mode]) @ pair.ones)
            if mode in rises:
                pair.add_gains(twins, mode, pair.pivoted(side, mode, flow), by_mode[side])
                rest -= np.vecdot(flow, rises[mode])
        by_mode[side, :, WHOLE] += claims * rest / dollar
    return np.asarray(by_mode[:, :, WHOLE].sum(axis=1))


def _claims(pair: BlockComparison, flows: list[dict[str, FloatArray]], rises: dict[str, FloatArray]) -> FloatArray:
    """Return each mode's pivoted part of what the rule of half leaves over: most for those that change most."""
    modelled, pivoted = np.zeros((2, len(pair.modes), pair.shape[0]))
    for side, mode in ((k, mode) for k in (0, 1) for mode in flows[k]):
        claim = flows[side][mode] * (np.square(rises.get(mode, 0)) + 1e-12)
        modelled[pair.modes.index(mode)] += claim @ pair.ones
        pivoted[pair.modes.index(mode)] += pair.pivoted(side, mode, claim) @ pair.ones
    return np.asarray(pivoted / np.maximum(modelled.sum(axis=0), 1e-30))


def _log_mean_exp(weights: FloatArray, values: FloatArray) -> FloatArray:
    """Return it for each origin, or 0 where that has no weight."""
    values = np.where(weights > 0, values.astype(float), -np.inf)
    top, total = np.nan_to_num(values.max(axis=1), neginf=0), weights.sum(axis=1, dtype=float)
    mean = np.divide(np.vecdot(weights, np.exp(values - top[:, None])), total, out=np.ones(len(top)), where=total > 0)
    return np.asarray(top + np.log(mean))
