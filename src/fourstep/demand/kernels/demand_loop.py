"""The one entry to the loops that apply mode and destination choice to a block of zone pairs.

The fused loop takes a nested logit of modes, alone or under destination utilities that are linear in its logsum.
The general loop takes the rest: mixtures, mode above destination, other destination utilities such as a gravity
model's, and destinations that read stored logsums.
"""

from typing import Protocol

from fourstep.arrays import FloatArray
from fourstep.demand.destination.choice import DestinationModel, Destinations
from fourstep.demand.destination.mode_first import ModeFirst
from fourstep.demand.kernels.fused import FusedLoop
from fourstep.demand.kernels.general import GeneralLoop
from fourstep.demand.kernels.outputs import NO_CHOICES, NO_TRIPS, ChoiceOutputs, TripOutputs, TripPrices
from fourstep.demand.mode.logit import ModeModel, Modes
from fourstep.expressions import ZERO, Expr
from fourstep.zones.pairs import Block


class DemandLoop(Protocol):
    """One purpose's choices, ready to be applied to blocks. Several threads may run it at once."""

    def run(
        self,
        block: Block,
        outputs: ChoiceOutputs = NO_CHOICES,
        productions: FloatArray | None = None,
        trips: TripOutputs = NO_TRIPS,
    ) -> FloatArray:
        """Fill in the `outputs` and `trips` that are wanted, and return the destination logsums (origins, segments).

        An origin and segment with no `productions` has the logsum 0, and its `outputs` may be left unset.
        """


def demand_loop(
    *,
    modes: Modes | ModeFirst | None = None,
    destinations: Destinations | None = None,
    distance: Expr = ZERO,
    charges: TripPrices = (),
) -> DemandLoop:
    """Return the loop for some `modes`, some `destinations`, or both.

    Trips need both. They have a `distance`, and pay `charges`.
    """
    if modes is None and isinstance(destinations, DestinationModel):
        modes = destinations.modes
    general = GeneralLoop(modes, destinations, distance, charges)
    if not isinstance(modes, ModeModel):
        return general
    if destinations is None:
        return FusedLoop(modes, [], None, distance, charges, general.check_inputs)
    if isinstance(destinations, DestinationModel) and destinations.modes is modes:
        utilities = destinations.linear_utilities()
        if utilities is not None:
            return FusedLoop(modes, utilities, destinations.prices, distance, charges, general.check_inputs)
    return general
