"""The likelihood of destination choice, with every zone as an alternative.

Trips from one origin by one segment face the same utilities, so these are worked out once a group.
"""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.demand.destination.choice import DestinationModel
from fourstep.expressions import names_in
from fourstep.zones.pairs import Block, Region, rows_of


@dataclass(frozen=True)
class OriginGroups:
    """Some origins of one segment, and the survey trips that start there."""

    terms: Terms
    available: BoolArray
    trips: IntArray
    group: IntArray
    destination: IntArray

    def at(self, x: FloatArray) -> tuple[FloatArray, FloatArray, IntArray, FloatArray]:
        """Return probabilities, the trips' log-probabilities, and parameters with their centred slopes."""
        (utility,), (slopes,) = self.terms.at(x)
        utility = np.where(self.available, utility, -np.inf)
        utility -= utility.max(axis=1, keepdims=True)
        share = np.exp(utility)
        total = share.sum(axis=1, keepdims=True)
        share /= total
        centred = np.empty((len(slopes), *share.shape))
        for out, (_, slope) in zip(centred, slopes, strict=True):
            np.subtract(slope, np.vecdot(share, np.broadcast_to(slope, share.shape))[:, None], out=out)
        loglik = utility[self.group, self.destination] - np.log(total[self.group, 0])
        return share, loglik, np.array([k for k, _ in slopes], int), centred


class DestinationLikelihood(Likelihood):
    def __init__(self, groups: Sequence[OriginGroups]) -> None:
        self.groups = groups
        self.size = sum(len(g.trips) for g in groups)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        loglik, scores = np.empty(self.size), np.zeros((len(x), self.size))
        for g in self.groups:
            _, loglik[g.trips], used, centred = g.at(x)
            scores[np.ix_(used, g.trips)] = centred[:, g.group, g.destination]
        return loglik, scores

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        hessian = np.zeros((len(x), len(x)))
        for g in self.groups:
            share, _, used, centred = g.at(x)
            expected = share * np.bincount(g.group, weights[g.trips], len(share))[:, None]
            flat = centred.reshape(len(used), share.size)
            hessian[np.ix_(used, used)] -= (flat * expected.ravel()) @ flat.T
            residual = -expected
            np.add.at(residual, (g.group, g.destination), weights[g.trips])
            for k, j, second in g.terms.curvatures(x, 0):
                hessian[k, j] += np.vdot(residual, np.broadcast_to(second, share.shape))
        return hessian

    def spread(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.sqrt(np.mean([g.terms.spread(x) ** 2 for g in self.groups], axis=0)))

    def choice_set_sizes(self) -> FloatArray:
        sizes = np.empty(self.size)
        for g in self.groups:
            sizes[g.trips] = g.available.sum(axis=1)[g.group]
        return sizes


def group_trips(
    region: Region,
    model: DestinationModel,
    start: Mapping[str, float],
    trips: IntArray,
    segment: IntArray,
    origin: IntArray,
    destination: IntArray,
) -> Iterator[OriginGroups]:
    """Gather one purpose's trips, numbered `trips`. The model's only parameters are those in `start`."""
    if not len(origins := np.unique(origin)):
        return
    shared = _rows(region, origins, set.intersection(*(names_in(pair) for pair in model.attractions)) - start.keys())
    for s in np.unique(segment):
        utility, available = model.attractions[s]
        own = np.flatnonzero(segment == s)
        known = rows_of(shared, np.searchsorted(origins, np.unique(origin[own])))
        for block, data, here, group in origin_groups(
            region, origin[own], utility.names | available.names, start, known
        ):
            open_ = block.utility(utility, available, model.source) > -np.inf
            yield OriginGroups(
                Terms([utility], data, list(start), [open_]), open_, trips[own[here]], group, destination[own[here]]
            )


def origin_groups(
    region: Region,
    origin: IntArray,
    names: AbstractSet[str],
    start: Mapping[str, float],
    known: Mapping[str, Array] | None = None,
) -> Iterator[tuple[Block, dict[str, Array], IntArray, IntArray]]:
    """Yield a few distinct origins at a time: their block and data, the trips from them, and each trip's row.

    `known` has the rows of those origins for any names that have been read already.
    """
    origins, known = np.unique(origin), known or {}
    values, step = (
        {**_rows(region, origins, set(names) - start.keys() - known.keys()), **known},
        max(1, region.block_cells // 3 // len(region)),  # these are float64, with a slope for each parameter
    )
    for first in range(0, len(origins), step):
        rows = slice(first, first + step)
        data, here = rows_of(values, rows), np.flatnonzero(np.isin(origin, origins[rows]))
        yield (
            Block(region.ids, origins[rows], {**data, **start}),
            data,
            here,
            np.searchsorted(origins[rows], origin[here]),
        )


def _rows(region: Region, origins: IntArray, names: set[str]) -> dict[str, Array]:
    parts = [
        rows_of(region.values(band, names), inside - band.start)
        for band in region.bands()
        if len(inside := origins[(origins >= band.start) & (origins < band.stop)])
    ]
    return {k: np.concatenate([part[k] for part in parts]) if v.ndim == 2 else v for k, v in parts[0].items()}
