"""The exact Hessian of a plain or nested logit whose utilities and scales are linear in the parameters.

Let a nest have the scale s, and let member m have the value W and the share q. With u = dW - ln(q) ds, the nest's own
value has the gradient U = sum(q u), and ln(q) has (u - U) / s. The nest adds to the Hessian the covariance of u under
q, times the slope by its logsum over s, and a term in ds for the members that were picked.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, IntArray, Numbers
from fourstep.choice.numerics.kernels.gev import NestState

_BLOCK = 8192  # cases, so that their gradients stay in the processor's cache


class Gradient(NamedTuple):
    """The derivatives of a utility or a scale by the `parameters` in it.

    `slopes` is (parameters, cases). A parameter that is listed twice has the sum of its rows.
    """

    parameters: IntArray
    slopes: FloatArray

    def of_cases(self, cases: slice) -> "Gradient":
        return Gradient(self.parameters, self.slopes[:, cases])


def logit_hessian(
    nests: Sequence[NestState], inputs: Sequence[Gradient], weights: FloatArray, parameters: int
) -> FloatArray:
    """Return the Hessian of the weighted log-likelihood. `inputs` are the utilities, and then each nest's scale."""
    hessian = np.zeros((parameters, parameters))
    for start in range(0, len(weights), _BLOCK):
        cases = slice(start, start + _BLOCK)
        block = inputs if len(weights) <= _BLOCK else [gradient.of_cases(cases) for gradient in inputs]
        nodes = list(block[: -len(nests)])
        scales = block[-len(nests) :]
        for nest, scale in zip(nests, scales, strict=True):
            members = [nodes[member] for member in nest.members]
            nodes.append(_add_nest(hessian, nest, members, scale, weights[cases], cases))
    return hessian


def _add_nest(
    hessian: FloatArray, nest: NestState, members: list[Gradient], scale: Gradient, weights: FloatArray, cases: slice
) -> Gradient:
    """Add one nest's part to the Hessian, and return the gradient of its value."""
    scale_value = _of_cases(nest.scale, cases)
    is_scale_free = len(scale.parameters) > 0
    covariance_weights = weights * nest.by_logsum[cases] / scale_value
    used = np.array(sorted({k for part in (*members, scale) for k in part.parameters.tolist()}), int)
    mean = np.zeros((len(used), len(weights)))  # U
    scale_term = np.zeros((len(hessian), len(scale.parameters)))
    for i, (parameters, slopes) in enumerate(members):
        share = nest.share[i, cases]
        if is_scale_free:
            minus_log_share = np.where(share > 0, -nest.log_share[i][cases], 0)
            parameters = np.concatenate([parameters, scale.parameters])
            slopes = np.concatenate([slopes, minus_log_share * scale.slopes])  # u
            picked_slopes = scale.slopes * (nest.picked[i][cases] * weights / scale_value**2)
            np.add.at(scale_term, parameters, slopes @ picked_slopes.T)
        expected = slopes * share
        for row, part in zip(used.searchsorted(parameters).tolist(), expected, strict=True):
            mean[row] += part
        expected *= covariance_weights
        np.add.at(hessian, (parameters[:, None], parameters), expected @ slopes.T)
    hessian[used[:, None], used] -= (mean * covariance_weights) @ mean.T
    if is_scale_free:
        picked_in_nest = sum(picked[cases] for picked in nest.picked)
        scale_term[used] -= mean @ (scale.slopes * (picked_in_nest * weights / scale_value**2)).T
        hessian[:, scale.parameters] -= scale_term
        hessian[scale.parameters] -= scale_term.T
    return Gradient(used, mean)


def _of_cases(value: Numbers, cases: slice) -> Numbers:
    return value[cases] if np.ndim(value) else value
