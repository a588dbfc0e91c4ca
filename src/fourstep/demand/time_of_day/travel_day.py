"""Each purpose's shares of the day, by which the periods' skims are weighted."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import transposed
from fourstep.demand.time_of_day.departures import Departures
from fourstep.demand.time_of_day.timing import Timing
from fourstep.errors import located
from fourstep.supply.road.skims.periods import SkimsByPeriod
from fourstep.supply.road.skims.purposes import DayShares
from fourstep.supply.skim_names import PathSkim
from fourstep.zones.pairs import Region


@dataclass(frozen=True)
class TravelDay:
    """Divides each purpose's trips among the periods and directions, to weight the periods' skims.

    The `timed` purposes follow `timing`. The others are spread evenly over the hours, half each way if `home_based`.
    """

    timing: Timing | None
    timed: Collection[str]
    home_based: Collection[str]

    @property
    def periods(self) -> list[str]:
        """The periods of the day. A study with no time of day has one, with no name."""
        return list(self.timing.settings.periods) if self.timing else [""]

    def departures(self, purpose: str, mode: str) -> Departures:
        """Return how a purpose's trips by a mode divide among the periods and the two directions."""
        if self.timing and purpose in self.timed:
            return self.timing.departures(purpose, mode)
        hours = list(map(self.timing.settings.hours, self.periods)) if self.timing else [24.0]
        return Departures.even(hours, purpose in self.home_based)

    def shares_by_pair(self, region: Region, mode: str, purpose: str, skims: SkimsByPeriod) -> DayShares:
        """Return each pair's shares by period and direction, and the surplus of that choice, at the mode's `skims`."""
        departures = self.departures(purpose, mode)
        zones = len(region)
        if departures.model is None:
            assert departures.factors is not None
            return DayShares(list(departures.factors.astype(np.float32)), np.zeros((zones, zones), np.float32))
        named = {
            PathSkim(label, mode, purpose, period).name: skim
            for period, by_label in skims.items()
            for label, skim in by_label.items()
        }
        region = region.with_skims(named)
        shares = np.empty((len(self.periods), 2, zones, zones), np.float32)
        surplus = np.empty((2, zones, zones), np.float32)
        with located(f"the departure time of {purpose}"):
            for band in region.bands():
                for block in region.blocks(band, departures.model.names):
                    shares[:, :, block.origins] = departures.shares(block, self.periods)
                    surplus[:, block.origins] = departures.surplus(block)
        return DayShares(list(shares), surplus[0] + transposed(surplus[1]))
