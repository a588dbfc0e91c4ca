"""The logsum skims of a mode model."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.kernels.demand_loop import demand_loop
from fourstep.demand.kernels.outputs import ChoiceOutputs
from fourstep.demand.mode.logit import Modes
from fourstep.zones.pairs import Region


def logsum_bands(
    modes: Modes, region: Region, only: BoolArray | None = None
) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Yield each band of origins with its logsums: an array of (origins, zones) for each segment.

    If `only` (zones, segments) is given, the origins and segments that it does not mark are blank.
    """
    wanted = np.ones((len(region), modes.segments), bool) if only is None else only
    loop = demand_loop(modes=modes)

    def band_logsums(band: slice) -> list[FloatArray]:
        logsums = np.empty((modes.segments, band.stop - band.start, len(region)), np.float32)
        for block in region.blocks(band, modes.names):
            outputs = ChoiceOutputs(mode_logsums=np.empty((modes.segments, *block.shape), np.float32))
            loop.run(block, outputs, productions=wanted[block.origins])
            logsums[:, block.within] = outputs.mode_logsums
        logsums[~wanted[band].T] = np.nan
        return list(logsums)

    return region.over_bands(band_logsums)
