"""The spread of values of time within a class of vehicles, by which its drivers differ on paying a toll.

Values of time are lognormal about the class's mean, and stand as BANDS values. The bands come in pairs: a low value and
a high one, in shares that give the class's mean exactly. Each origin's trips are divided among a few pairs, and
neighbouring origins take different ones. So a region has all the bands for the work of a few.
"""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from fourstep.arrays import FloatArray, IntArray

PAIRS = 16
BANDS = 2 * PAIRS  # the low band of each pair, and then the high band of each
_PAIRS_AN_ORIGIN = {16: 16, 32: 8, 64: 4, 512: 2}  # by the most zones. A larger region has one


class TimeBands(NamedTuple):
    """Each class's bands of value of time, and the tolls that they weigh.

    - `toll_minutes`: (classes, links), the tolls in minutes at each class's mean value of time.
    - `factors`: (classes, BANDS), each band's value of time over that mean.
    - `pairs_an_origin`: the number of pairs that each origin's trips are divided among.
    """

    toll_minutes: FloatArray
    factors: FloatArray
    pairs_an_origin: int

    @classmethod
    def of(cls, toll_minutes: FloatArray, spreads: list[float], zones: int) -> Self | None:
        """Return the bands, or None if all drivers of a class would choose alike.

        A class's spread is the standard deviation of the logarithm of its values of time. `zones` leaves out stations.
        """
        if not any(spread and minutes.any() for spread, minutes in zip(spreads, toll_minutes, strict=True)):
            return None
        pairs = next((pairs for most, pairs in _PAIRS_AN_ORIGIN.items() if zones <= most), 1)
        return cls(toll_minutes, np.array([_factors(spread) for spread in spreads]), pairs)

    def of_class(self, class_index: int) -> Self:
        """Return the bands of one class alone."""
        return self._replace(toll_minutes=self.toll_minutes[[class_index]], factors=self.factors[[class_index]])

    @property
    def shares(self) -> FloatArray:
        """Each band's share of its pair's drivers, as (classes, BANDS)."""
        return np.asarray(1 / (1 + self.factors))

    @property
    def surcharges(self) -> FloatArray:
        """The minutes that each band adds to a minute of toll, as (classes, BANDS). They are below 0 in a high band."""
        return np.asarray(1 / self.factors - 1)

    def by_origin(self, origins: int) -> IntArray:
        """Return the bands that each origin's trips are divided among, as (bands an origin, origins)."""
        step = PAIRS // self.pairs_an_origin
        pairs = step * np.arange(self.pairs_an_origin)[:, None] + np.arange(origins) % step
        return np.concatenate([pairs, pairs + PAIRS])

    def shares_by_origin(self, origins: int) -> FloatArray:
        """Return the share of an origin's trips in each of its bands, as (classes, bands an origin, origins)."""
        return np.asarray(self.shares[:, self.by_origin(origins)] / self.pairs_an_origin)


@cache
def _factors(spread: float) -> FloatArray:
    """Return the bands' values of time over their mean.

    A lognormal with a mean of 1 has e^u times as many people at e^-u as at e^u, so those two values have a mean of 1
    by themselves. The pairs are at evenly spaced quantiles of u, the size of the logarithm.
    """
    if not spread:
        return np.ones(BANDS)
    logarithm = NormalDist(-(spread**2) / 2, spread)
    sizes = np.linspace(0, 4 * spread, 2000)
    within = [logarithm.cdf(size) - logarithm.cdf(-size) for size in sizes]
    u = np.interp((np.arange(PAIRS) + 0.5) / PAIRS, within, sizes)
    return np.asarray(np.exp(np.concatenate([-u, u])))
