"""A mixture over choice sets, around any kernel. It gives dogit and latent choice sets."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, Numbers
from fourstep.choice.numerics.kernels.base import Kernel


class ChoiceSetsKernel:
    """The kernel of a mixture of `kernels`, one a choice set. The inputs are theirs, then each set's probability."""

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        self.kernels = kernels

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        shared_inputs = inputs[: -len(self.kernels)]
        set_shares = inputs[-len(self.kernels) :]
        logliks, set_slopes = zip(*(kernel(shared_inputs) for kernel in self.kernels), strict=True)
        largest = np.max(np.broadcast_arrays(*logliks), axis=0)
        likelihoods = [np.exp(loglik - largest) for loglik in logliks]
        joint = [
            np.where(share < 0, np.nan, share) * likelihood
            for share, likelihood in zip(set_shares, likelihoods, strict=True)
        ]
        total = np.maximum(sum(joint), 1e-300)
        by_set_share = [likelihood / total for likelihood in likelihoods]
        posteriors = [share * slope for share, slope in zip(set_shares, by_set_share, strict=True)]
        by_shared_input = [
            sum(posterior * slopes[i] for posterior, slopes in zip(posteriors, set_slopes, strict=True))
            for i in range(len(shared_inputs))
        ]
        return largest + np.log(total), [*by_shared_input, *by_set_share]
