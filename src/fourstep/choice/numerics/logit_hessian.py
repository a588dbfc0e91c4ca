"""The exact Hessian of a plain or nested logit whose utilities and scales are linear in the parameters.

Let a nest have the scale s, and let member m have the value W and the share q. With u = dW - ln(q) ds, the nest's own
value has the gradient U = sum(q u), and ln(q) has (u - U) / s. The nest adds to the Hessian the covariance of u under
q, times the slope by its logsum over s, and a term in ds for the members that were picked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.gev import Branching

_BLOCK = 8192  # cases, so that their gradients stay in the processor's cache


class Gradient(NamedTuple):
    """`slopes` is (parameters, cases). A parameter that is listed twice has the sum of its rows."""

    parameters: IntArray
    slopes: FloatArray

    def within(self, cases: slice) -> "Gradient":
        return Gradient(self.parameters, self.slopes[:, cases])


def logit_hessian(
    nests: Sequence[Branching], inputs: Sequence[Gradient], weights: FloatArray, parameters: int
) -> FloatArray:
    """Return the Hessian of the weighted log-likelihood. `inputs` are the utilities, and then each nest's scale."""
    hessian = np.zeros((parameters, parameters))
    for cases in (slice(start, start + _BLOCK) for start in range(0, len(weights), _BLOCK)):
        own = inputs if len(weights) <= _BLOCK else [gradient.within(cases) for gradient in inputs]
        values = list(own[: -len(nests)])
        for nest, scale in zip(nests, own[-len(nests) :], strict=True):
            members = [values[m] for m in nest.members]
            values.append(_add_nest(hessian, nest, members, scale, weights[cases], cases))
    return hessian


def _add_nest(
    hessian: FloatArray, nest: Branching, members: list[Gradient], scale: Gradient, weights: FloatArray, cases: slice
) -> Gradient:
    """Add one nest's part to the Hessian, and return the gradient of its value."""
    size = _within(nest.scale, cases)
    bend = weights * nest.by_logsum[cases] / size
    used = np.array(sorted({k for part in (*members, scale) for k in part.parameters.tolist()}), int)
    mean = np.zeros((len(used), len(weights)))
    by_scale = np.zeros((len(hessian), len(scale.parameters)))
    for i, (parameters, slopes) in enumerate(members):
        share = nest.share[i, cases]
        if len(scale.parameters):
            parameters = np.concatenate([parameters, scale.parameters])
            slopes = np.concatenate([slopes, np.where(share > 0, -nest.log_share[i][cases], 0) * scale.slopes])
            pull = scale.slopes * (nest.picked[i][cases] * weights / size**2)
            np.add.at(by_scale, parameters, slopes @ pull.T)
        expected = slopes * share
        for row, part in zip(used.searchsorted(parameters).tolist(), expected, strict=True):
            mean[row] += part
        expected *= bend
        np.add.at(hessian, (parameters[:, None], parameters), expected @ slopes.T)
    hessian[used[:, None], used] -= (mean * bend) @ mean.T
    if len(scale.parameters):
        by_scale[used] -= mean @ (scale.slopes * (sum(p[cases] for p in nest.picked) * weights / size**2)).T
        hessian[:, scale.parameters] -= by_scale
        hessian[scale.parameters] -= by_scale.T
    return Gradient(used, mean)


def _within(value: Numbers, cases: slice) -> Numbers:
    return value[cases] if np.ndim(value) else value
