"""A mixture over choice sets, around any kernel. It gives dogit and latent choice sets."""

from collections.abc import Callable, Sequence

import numpy as np

from fourstep.arrays import FloatArray, Numbers

Kernel = Callable[[Sequence[Numbers]], tuple[FloatArray, list[Numbers]]]


class SetsKernel:
    """One kernel a set. The inputs are theirs, and then each set's probability."""

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        self.kernels = kernels

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        shared, chances = inputs[: -len(self.kernels)], inputs[-len(self.kernels) :]
        logs, slopes = zip(*(kernel(shared) for kernel in self.kernels), strict=True)
        top = np.max(np.broadcast_arrays(*logs), axis=0)
        given = [np.exp(log - top) for log in logs]
        total = np.maximum(sum(np.where(c < 0, np.nan, c) * p for c, p in zip(chances, given, strict=True)), 1e-300)
        by_chance = [p / total for p in given]
        by_input = [
            sum(c * p * slope[i] for c, p, slope in zip(chances, by_chance, slopes, strict=True))
            for i in range(len(shared))
        ]
        return top + np.log(total), [*by_input, *by_chance]
