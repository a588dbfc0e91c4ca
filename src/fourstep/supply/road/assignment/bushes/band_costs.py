"""The costs of the chains to each bush, where an origin has a bush for each of its bands of value of time."""

from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.supply.road.assignment.bushes.chains import Chains
from fourstep.supply.road.time_bands import TimeBands


class BandCosts(NamedTuple):
    """What each band adds to its class's costs. With no tolls there is one band, which adds nothing.

    - `surcharges`: (classes, bands, chains), in minutes.
    - `band`: that of each of a class's bushes.
    """

    surcharges: FloatArray
    band: IntArray

    @classmethod
    def of(cls, bands: TimeBands | None, chains: Chains, classes: IntArray) -> Self:
        """Return the costs for some `classes`, by their positions."""
        zones = len(chains.graph.sinks)
        if bands is None:
            return cls(np.zeros((len(classes), 1, len(chains))), np.zeros(zones, np.int64))
        toll_minutes = chains.sums(bands.toll_minutes[classes])
        return cls(bands.surcharges[classes, :, None] * toll_minutes[:, None], bands.by_origin(zones).ravel())

    @property
    def per_class(self) -> int:
        """The number of bands in a class."""
        return int(self.surcharges.shape[1])

    @property
    def row_of_bush(self) -> IntArray:
        """Each bush's row in the result of `added_to`."""
        return np.add.outer(self.per_class * np.arange(len(self.surcharges)), self.band).ravel()

    def added_to(self, costs: FloatArray) -> FloatArray:
        """Return the classes' `costs` as those of their bands, from (classes, chains) to (classes x bands, chains)."""
        return np.asarray(costs[:, None] + self.surcharges).reshape(len(costs) * self.per_class, -1)
