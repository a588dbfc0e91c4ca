"""A scenario's trips, pivoted on what was observed in the base."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import FloatArray, Matrix, large_array
from fourstep.choice.pivot_point import pivot_shares, pivot_trips
from fourstep.demand.forecast.settings import TOTAL, PivotSettings
from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE
from fourstep.zones.pairs import Region

TripsByMode = Mapping[str, Matrix]
Stacked = Callable[[slice], FloatArray]  # gives the trips of a band of origins, as (modes, origins, zones)


@dataclass(frozen=True)
class TripPivot:
    """Pivots a scenario's trip tables on the base's observed and modelled trips."""

    settings: Mapping[str, PivotSettings]
    observed: Mapping[str, TripsByMode]  # for the purposes that have a table, and not regional shares
    base_trips: Mapping[str, TripsByMode] | None  # None in the base itself
    like: Mapping[str, str]  # for each new mode, the old one whose correction it takes

    def apply(self, purpose: str, trips: TripsByMode, region: Region) -> Stacked:
        """Return a function that gives the pivoted trips of a band of origins, as (modes, origins, zones).

        They are the observed trips, changed as the model's have changed from the base to these `trips`. A new mode is
        pivoted together with the mode that it is `like`, and the result is split between them in the model's
        proportions.
        """
        modes = list(trips)
        old_modes = [mode for mode in modes if mode not in self.like]
        base = stacked(trips if self.base_trips is None else self.base_trips[purpose], old_modes)
        future = stacked(trips, modes)
        if old_modes == modes:
            return self._pivoted(purpose, modes, base, future, region)
        family = np.array([old_modes.index(self.like.get(mode, mode)) for mode in modes])

        def by_family(band: slice) -> FloatArray:
            cells = future(band)
            return np.stack([cells[family == number].sum(axis=0) for number in range(len(old_modes))])

        pivoted = self._pivoted(purpose, old_modes, base, by_family, region)

        def by_mode(band: slice) -> FloatArray:
            cells = future(band)
            of_family = by_family(band)[family]
            shares = np.broadcast_to(np.isin(modes, old_modes)[:, None, None], cells.shape).astype(np.float32)
            np.divide(cells, of_family, out=shares, where=of_family > 0)
            return np.asarray(pivoted(band)[family] * shares)

        return by_mode

    def tables(self, purpose: str, trips: TripsByMode, region: Region, kept: Collection[str]) -> dict[str, FloatArray]:
        """Return the pivoted trips of some modes, as arrays of (zones, zones)."""
        modes = list(trips)
        tables = {mode: large_array(len(region), len(region)) for mode in modes if mode in kept}
        for band, pivoted in region.over_bands(self.apply(purpose, trips, region)):
            for mode, table in tables.items():
                table[band] = pivoted[modes.index(mode)]
        return tables

    def _pivoted(self, purpose: str, modes: list[str], base: Stacked, future: Stacked, region: Region) -> Stacked:
        settings = self.settings[purpose]
        if settings.shares is not None:
            factors = _share_factors(purpose, settings.shares, modes, _totals(base, region), _totals(future, region))
            return lambda band: future(band) * factors.astype(np.float32)[:, None, None]
        table = self.observed[purpose]
        observed = stacked(table, modes)
        if settings.pair_shares is not None:
            return lambda band: pivot_shares(observed(band), base(band), future(band))
        if TOTAL in table:
            return lambda band: _pivot_total(table[TOTAL][band], base(band), future(band), settings.extreme_growth)
        is_observed = np.isin(modes, list(table))[:, None, None]

        def by_mode(band: slice) -> FloatArray:
            trips = future(band)
            return np.where(is_observed, pivot_trips(observed(band), base(band), trips, settings.extreme_growth), trips)

        return by_mode


def stacked(tables: TripsByMode, modes: Sequence[str]) -> Stacked:
    """Return a function that reads a band of the `modes`' tables as one array. A mode with no table has no trips."""

    def read(band: slice) -> FloatArray:
        cells = {mode: table[band] for mode, table in tables.items()}
        return np.stack([cells.get(mode, 0 * next(iter(cells.values()))) for mode in modes])

    return read


def _totals(trips: Stacked, region: Region) -> FloatArray:
    return np.asarray(np.sum([trips(band).sum(axis=(1, 2), dtype=float) for band in region.bands()], axis=0))


def _share_factors(
    purpose: str, shares: Mapping[str, float], modes: list[str], base: FloatArray, future: FloatArray
) -> FloatArray:
    """Return what each mode's trips are multiplied by, for the region's observed shares."""
    observed = np.array([shares.get(mode, 0.0) for mode in modes])
    unmodelled = np.array(modes)[(observed > 0) & (base == 0)]
    if len(unmodelled):
        place = f"{CONFIG_FILE}, pivot.{purpose}.shares"
        raise InputError(f"{place}: the base has no trips by {unmodelled[0]} to give a share to")
    return np.asarray(
        np.divide(pivot_shares(observed, base, future), future, out=np.zeros(len(modes)), where=future > 0)
    )


def _pivot_total(observed: FloatArray, base: FloatArray, future: FloatArray, extreme_growth: float) -> FloatArray:
    """Pivot the trips of all modes together, and divide them by the model's mode shares."""
    total = future.sum(axis=0)
    pivoted = pivot_trips(observed, base.sum(axis=0), total, extreme_growth)
    # A pair that the model leaves empty takes the mode shares of its origin.
    by_origin = future.sum(axis=2, keepdims=True) + np.float32(1e-30)
    shares = np.broadcast_to(by_origin / by_origin.sum(axis=0), future.shape).copy()
    np.divide(future, total, out=shares, where=total > 0)
    return np.asarray(pivoted * shares)
