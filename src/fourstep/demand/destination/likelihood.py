"""The likelihood of destination choice, with every zone as an alternative.

Trips from one origin by one segment face the same utilities, so these are computed once for each such group.
"""

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.choice.numerics.likelihood import Likelihood
from fourstep.choice.numerics.terms import Terms
from fourstep.demand.destination.choice import DestinationModel
from fourstep.expressions import names_in
from fourstep.zones.pairs import Block, Region, rows_of


class _DestinationShares(NamedTuple):
    """The destination model, evaluated on one batch of origins at given parameters.

    `shares` is (origins, zones), and `loglik` is by trip. `centred_slopes` (parameters, origins, zones) are the
    utility's derivatives less their mean over destinations, for the `parameters` that it depends on.
    """

    shares: FloatArray
    loglik: FloatArray
    parameters: IntArray
    centred_slopes: FloatArray


@dataclass(frozen=True)
class OriginGroups:
    """A batch of origins of one segment, and the survey trips that start there.

    - `terms`: evaluates the utility and its derivatives.
    - `available`: (origins, zones).
    - `trips`, `group`, `destination`: for each trip, its number in the whole sample, its origin's row in the batch, and
      the zone that it chose.
    """

    terms: Terms
    available: BoolArray
    trips: IntArray
    group: IntArray
    destination: IntArray

    def at(self, x: FloatArray) -> _DestinationShares:
        """Evaluate the model at the parameters `x`."""
        (utility,), (slopes,) = self.terms.at(x)
        utility = np.where(self.available, utility, -np.inf)
        utility -= utility.max(axis=1, keepdims=True)
        shares = np.exp(utility)
        total = shares.sum(axis=1, keepdims=True)
        shares /= total
        loglik = utility[self.group, self.destination] - np.log(total[self.group, 0])

        centred_slopes = np.empty((len(slopes), *shares.shape))
        for centred, (_, slope) in zip(centred_slopes, slopes, strict=True):
            mean_slope = np.vecdot(shares, np.broadcast_to(slope, shares.shape))
            np.subtract(slope, mean_slope[:, None], out=centred)
        parameters = np.array([parameter for parameter, _ in slopes], int)
        return _DestinationShares(shares, loglik, parameters, centred_slopes)


class DestinationLikelihood(Likelihood):
    """The log-likelihood of the survey's destinations, with exact first and second derivatives."""

    def __init__(self, groups: Sequence[OriginGroups]) -> None:
        self.groups = groups
        self.size = sum(len(origins.trips) for origins in groups)

    def contributions(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        loglik = np.empty(self.size)
        scores = np.zeros((len(x), self.size))
        for origins in self.groups:
            model = origins.at(x)
            loglik[origins.trips] = model.loglik
            at_chosen = model.centred_slopes[:, origins.group, origins.destination]
            scores[np.ix_(model.parameters, origins.trips)] = at_chosen
        return loglik, scores

    def hessian(self, x: FloatArray, weights: FloatArray) -> FloatArray:
        hessian = np.zeros((len(x), len(x)))
        for origins in self.groups:
            shares, _, parameters, centred_slopes = origins.at(x)
            trip_weights = weights[origins.trips]
            expected_trips = shares * np.bincount(origins.group, trip_weights, minlength=len(shares))[:, None]
            slopes = centred_slopes.reshape(len(parameters), shares.size)
            hessian[np.ix_(parameters, parameters)] -= (slopes * expected_trips.ravel()) @ slopes.T

            # Terms that are not linear in the parameters, such as the size, add their own curvature.
            residual = -expected_trips
            np.add.at(residual, (origins.group, origins.destination), trip_weights)
            for k, j, curvature in origins.terms.curvatures(x, 0):
                hessian[k, j] += np.vdot(residual, np.broadcast_to(curvature, shares.shape))
        return hessian

    def spread(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.sqrt(np.mean([origins.terms.spread(x) ** 2 for origins in self.groups], axis=0)))

    def choice_set_sizes(self) -> FloatArray:
        sizes = np.empty(self.size)
        for origins in self.groups:
            sizes[origins.trips] = origins.available.sum(axis=1)[origins.group]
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
    """Group one purpose's survey trips by segment and origin.

    `trips` has their numbers in the whole sample. `start` has the starting value of each of the model's parameters.
    """
    origins = np.unique(origin)
    if not len(origins):
        return
    common_names = set.intersection(*(names_in(attraction) for attraction in model.attractions)) - start.keys()
    common_values = _read_origins(region, origins, common_names)
    for current_segment in np.unique(segment):
        utility, available = model.attractions[current_segment]
        in_segment = np.flatnonzero(segment == current_segment)
        known = rows_of(common_values, np.searchsorted(origins, np.unique(origin[in_segment])))
        for batch in origin_batches(region, origin[in_segment], utility.names | available.names, start, known):
            is_available = batch.block.utility(utility, available, model.source) > -np.inf
            in_batch = in_segment[batch.trips]
            yield OriginGroups(
                terms=Terms([utility], batch.data, list(start), [is_available]),
                available=is_available,
                trips=trips[in_batch],
                group=batch.row,
                destination=destination[in_batch],
            )


class SurveyOrigins(NamedTuple):
    """A batch of the distinct origins of some survey trips.

    `data` has the origins' skims and zone variables, and `block` has those and the parameters' starting values.
    `trips` has the positions of the trips that start in the batch, and `row` the row of each one's origin.
    """

    block: Block
    data: dict[str, Array]
    trips: IntArray
    row: IntArray


def origin_batches(
    region: Region,
    origin: IntArray,
    names: AbstractSet[str],
    start: Mapping[str, float],
    known: Mapping[str, Array] | None = None,
) -> Iterator[SurveyOrigins]:
    """Yield the distinct origins of some trips, a few at a time.

    `known` has the rows of those origins for any of `names` that have been read already.
    """
    origins = np.unique(origin)
    known = known or {}
    values = {**_read_origins(region, origins, set(names) - start.keys() - known.keys()), **known}
    # Smaller than a forecast's blocks, since these are float64, with a slope for each parameter.
    batch_size = max(1, region.block_cells // 3 // len(region))
    for first in range(0, len(origins), batch_size):
        rows = slice(first, first + batch_size)
        data = rows_of(values, rows)
        trips = np.flatnonzero(np.isin(origin, origins[rows]))
        block = Block(region.ids, origins[rows], {**data, **start})
        yield SurveyOrigins(block, data, trips, row=np.searchsorted(origins[rows], origin[trips]))


def _read_origins(region: Region, origins: IntArray, names: set[str]) -> dict[str, Array]:
    """Return the values of `names`, with a row for each of some sorted origins."""
    by_band = []
    for band in region.bands():
        in_band = origins[(origins >= band.start) & (origins < band.stop)]
        if len(in_band):
            by_band.append(rows_of(region.values(band, names), in_band - band.start))
    values = {}
    for label, first in by_band[0].items():
        varies_by_origin = first.ndim == 2
        values[label] = np.concatenate([band_values[label] for band_values in by_band]) if varies_by_origin else first
    return values
