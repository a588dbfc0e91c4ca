"""A ranking as a run of logit choices: the best of all, then the best of the rest, and so on."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.gev import PlainKernel


def exploded(ranks: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
    """Return what was picked at each rank, and what was left to pick from. All are (alternatives, cases).

    `ranks` run from 1, with 0 for the unranked. A case whose ranking has ended picks nothing, from its whole set.
    """
    stages = []
    for rank in range(1, max(1, min(int(ranks.max()), len(ranks) - 1)) + 1):
        picked = ranks == rank
        taken = (ranks > 0) & (ranks < rank) & picked.any(axis=0)
        stages.append((picked.astype(float), available & ~taken))
    return stages


class RankingKernel:
    """The log-probability of each case's whole ranking, and its derivative by every input."""

    def __init__(self, available: Sequence[BoolArray], ranks: FloatArray) -> None:
        self.stages = [PlainKernel(list(left), picked) for picked, left in exploded(ranks, np.array(available))]

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        loglik, slopes = self.stages[0](inputs)
        for stage in self.stages[1:]:
            more, by_input = stage(inputs)
            loglik, slopes = loglik + more, [a + b for a, b in zip(slopes, by_input, strict=True)]
        return loglik, slopes
