"""The logsum skims of a mode model."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.demand.kernels.fused import Fused
from fourstep.demand.kernels.fused_arrays import Wanted
from fourstep.demand.mode.logit import ModeModel, Modes
from fourstep.zones.pairs import Region


def logsum_bands(
    modes: Modes, region: Region, only: BoolArray | None = None
) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Yield each band's logsums, one (origins, zones) array a segment.

    They are blank except for the origins and segments that are marked in `only`, if that is given.
    """
    only = np.ones((len(region), modes.segments), bool) if only is None else only
    fused = Fused(modes) if isinstance(modes, ModeModel) else None

    def work(band: slice) -> list[FloatArray]:
        result = np.empty((modes.segments, band.stop - band.start, len(region)), np.float32)
        for block in region.blocks(band, modes.names):
            logsums = np.empty((modes.segments, *block.shape), np.float32)
            if fused is None or fused.run(block, Wanted(logsums), produced=only[block.origins]) is None:
                logsums[:] = list(map(modes.on(block).logsum, range(modes.segments)))
            result[:, block.within] = logsums
        result[~only[band].T] = np.nan
        return list(result)

    return region.over_bands(work)
