"""Destination choice over all zones, and the accessibility that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.pairs import Block, Region, split_constant
from fourstep.expressions import Expr, name, substitute


def logsum_name(purpose: str, segment: int) -> str:
    """The name under which a region offers one purpose's and segment's mode logsums."""
    return f"logsum[{purpose}, {segment + 1}]"


class Destinations(Protocol):
    segments: int
    names: set[str]

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]: ...


class DestinationModel:
    """One purpose's destination choice: a utility and its availability for each segment."""

    def __init__(self, purpose: str, attractions: Sequence[tuple[Expr, Expr]], source: str) -> None:
        self.source, self.segments = source, len(attractions)
        self.attractions = [
            [substitute(expr, {"logsum": name(logsum_name(purpose, s))}) for expr in pair]
            for s, pair in enumerate(attractions)
        ]
        self.names = set[str]().union(*(expr.names for pair in self.attractions for expr in pair))

    def shares(self, block: Block, segment: int) -> tuple[FloatArray, FloatArray]:
        utility, available = self.attractions[segment]
        return destination_shares(block, utility, available, self.source)


def destination_shares(block: Block, utility: Expr, available: Expr, source: str) -> tuple[FloatArray, FloatArray]:
    """Return P(destination | origin), and each origin's logsum: 0 and -inf where nothing can be reached."""
    varying, constant = split_constant(utility)
    value = np.broadcast_to(block.utility(varying, available, source), block.shape)
    top = np.maximum(value.max(axis=1, keepdims=True), np.finfo(np.float32).min)
    weight = np.exp(value - top)
    total = weight.sum(axis=1, dtype=float)
    weight *= (1 / np.maximum(total, 1)).astype(np.float32)[:, None]
    with np.errstate(divide="ignore"):
        return weight, top[:, 0] + np.log(total) + constant


@dataclass(frozen=True)
class Access:
    """By zone and segment: `logsum` is for trips that start there, `accessibility` for households that live there."""

    logsum: FloatArray
    accessibility: FloatArray


def accessibility(
    region: Region, models: Mapping[str, Destinations], home_mix: Mapping[str, float]
) -> dict[str, Access]:
    """Return each purpose's access. `home_mix` has the home-based purposes, with their relative numbers of trips.

    Other purposes start where home-based trips end, so a household's accessibility for them is the
    mean of their logsum over those ends.
    """
    away = {p: _sweep(region, model, [])[0] for p, model in models.items() if p not in home_mix}
    # Ends from which nothing can be reached count in neither the sum nor its weight.
    fields = [f for x in away.values() for f in (np.where(np.isfinite(x), x, 0), np.isfinite(x).astype(float))]
    result, means = {}, []
    for purpose, share in home_mix.items():
        logsum, over_ends = _sweep(region, models[purpose], fields)
        result[purpose] = Access(logsum, logsum)
        means.append(share * over_ends)
    mean = np.sum(means, axis=0)
    for (purpose, logsum), total, weight in zip(away.items(), mean[::2], mean[1::2], strict=True):
        result[purpose] = Access(logsum, np.divide(total, weight, out=logsum.copy(), where=weight > 0))
    return {purpose: result[purpose] for purpose in models}


def _sweep(region: Region, model: Destinations, fields: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Return logsums (zones, segments), and each field's mean over the destinations of every origin."""
    logsum = np.empty((len(region), model.segments))
    means = np.empty((len(fields), *logsum.shape))
    stacked = np.reshape(fields, means.shape).T.copy()

    def work(band: slice) -> None:
        for block in region.blocks(band, model.names):
            for segment in range(logsum.shape[1]):
                shares, logsum[block.origins, segment] = model.shares(block, segment)
                if fields:
                    means[:, block.origins, segment] = (shares @ stacked[segment]).T

    for _ in region.over_bands(work):
        pass
    return logsum, means
