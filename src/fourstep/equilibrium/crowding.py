"""Transit's crowding inside the loop: the riders that the households' trips would put on board."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fourstep.arrays import Matrix
from fourstep.equilibrium.state import Skims

if TYPE_CHECKING:
    from fourstep.supply.transit.day import Riders, TransitDay


class OnBoard(NamedTuple):
    """The riders that some trips would put on board: as `modelled`, and `pivoted` on any parent's.

    The crowding `gap` is the absolute change in crowding penalties from those in the skims, as a share of all riders'
    generalised minutes.
    """

    modelled: "Riders"
    pivoted: "Riders"
    gap: float


@dataclass(frozen=True)
class Ridership:
    """Assigns the person trips of the transit `modes`, and of park-and-ride, to find the riders on board.

    A scenario's riders are those `assigned` at the end of its parent's loop, plus the change from those that were
    `modelled` there. Closing the small gap between the two would count as a benefit.
    """

    day: "TransitDay"
    modes: Sequence[str]
    assigned: "Riders" = field(default_factory=dict)
    modelled: "Riders" = field(default_factory=dict)

    def on_board(self, trips: Mapping[str, Mapping[str, Matrix]], skims: Skims) -> OnBoard:
        """Return the riders that `trips`, by purpose and mode, would put on board."""
        transit = skims.transit
        assert transit is not None
        modelled = {}
        riders = {}
        change = total = 0.0
        for period, rides in self.day.trips_by_period(trips, self.modes, transit.by_purpose, transit.by_period):
            service = transit.services[period]
            assert service.crowding is not None
            loads, _ = service.load(rides)
            wanted = np.zeros(len(self.day.system.timetable.calls))
            wanted[service.rows] = loads.riders
            modelled[period] = wanted
            riders[period] = np.maximum(self.assigned.get(period, 0) + (wanted - self.modelled.get(period, 0)), 0)
            discomfort = service.crowding.extra(riders[period][service.rows])
            as_skimmed = service.crowding.extra(skims.riders.get(period, 0 * wanted)[service.rows])
            change += loads.minutes_aboard(service.network) @ np.abs(discomfort - as_skimmed)
            total += loads.total(service.network, service.part_weights()["cost"])
        return OnBoard(modelled, riders, float(change / (total or 1)))
