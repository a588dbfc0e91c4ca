"""Accessibility: the logsum of destination choice, by zone and segment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.destination.choice import Destinations
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.outputs import ChoiceOutputs
from fourstep.zones.pairs import Region


@dataclass(frozen=True)
class Accessibility:
    """One purpose's destination logsums, as (zones, segments).

    `logsum` is for the trips that start in a zone, and `accessibility` for the households that live there.
    """

    logsum: FloatArray
    accessibility: FloatArray


def accessibility(
    region: Region, models: Mapping[str, Destinations], home_mix: Mapping[str, float]
) -> dict[str, Accessibility]:
    """Return each purpose's accessibility. `home_mix` has the home-based purposes, with their relative trips.

    Other purposes start where home-based trips end, so a household's accessibility for them is the
    mean of their logsum over those ends.
    """
    non_home_based = {}
    for purpose, model in models.items():
        if purpose not in home_mix:
            non_home_based[purpose], _ = _logsums_and_means(region, model, zone_values=[])

    # A mean needs a numerator and a denominator. Zones from which nothing can be reached count in neither.
    zone_values = []
    for logsum in non_home_based.values():
        can_travel = np.isfinite(logsum)
        zone_values += [np.where(can_travel, logsum, 0), can_travel.astype(float)]

    by_purpose = {}
    weighted_means = []
    for purpose, share in home_mix.items():
        logsum, means = _logsums_and_means(region, models[purpose], zone_values)
        by_purpose[purpose] = Accessibility(logsum, logsum)
        weighted_means.append(share * means)

    sums = np.sum(weighted_means, axis=0)
    for (purpose, logsum), total, weight in zip(non_home_based.items(), sums[::2], sums[1::2], strict=True):
        at_trip_ends = np.divide(total, weight, out=logsum.copy(), where=weight > 0)
        by_purpose[purpose] = Accessibility(logsum, at_trip_ends)
    return {purpose: by_purpose[purpose] for purpose in models}


def _logsums_and_means(
    region: Region, model: Destinations, zone_values: Sequence[FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Return the destination logsums, and the mean of each of `zone_values` over every origin's destinations.

    The logsums, and each of the values and their means, are (zones, segments).
    """
    logsums = np.empty((len(region), model.segments))
    means = np.empty((len(zone_values), *logsums.shape))
    by_segment = np.reshape(zone_values, means.shape).transpose(2, 0, 1).astype(np.float32, order="C")
    loop = demand_loop(destinations=model)

    def fill_band(band: slice) -> None:
        for block in region.blocks(band, model.names):
            block_means = np.empty((len(zone_values), block.shape[0], model.segments))
            logsums[block.origins] = loop.run(block, ChoiceOutputs(zone_values=by_segment, means=block_means))
            means[:, block.origins] = block_means

    region.for_each_band(fill_band)
    return logsums, means
