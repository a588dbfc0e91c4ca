"""A ranking as a run of logit choices: the best of all, then the best of the rest, and so on."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray, Numbers
from fourstep.choice.numerics.kernels.gev import PlainKernel


def exploded(ranks: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
    """Return what was picked at each rank, and what was left to pick from. All are (alternatives, cases).

    `ranks` run from 1, with 0 for the unranked. A case whose ranking has ended picks nothing, from its whole set.
    """
    last_rank = max(1, min(int(ranks.max()), len(ranks) - 1))  # the last alternative left is no choice
    stages = []
    for rank in range(1, last_rank + 1):
        picked = ranks == rank
        is_taken = (ranks > 0) & (ranks < rank) & picked.any(axis=0)
        stages.append((picked.astype(float), available & ~is_taken))
    return stages


class RankingKernel:
    """The kernel of a ranked logit: the sum of a plain logit's over the stages of each ranking."""

    def __init__(self, available: Sequence[BoolArray], ranks: FloatArray) -> None:
        stages = exploded(ranks, np.array(available))
        self.stages = [PlainKernel(list(remaining), picked) for picked, remaining in stages]

    def __call__(self, inputs: Sequence[Numbers]) -> tuple[FloatArray, list[Numbers]]:
        loglik, by_input = self.stages[0](inputs)
        for stage in self.stages[1:]:
            stage_loglik, stage_slopes = stage(inputs)
            loglik = loglik + stage_loglik
            by_input = [total + slope for total, slope in zip(by_input, stage_slopes, strict=True)]
        return loglik, by_input
