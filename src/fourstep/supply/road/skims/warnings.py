"""Warnings about a network's skims: those that are 0 throughout, and zones that no road reaches."""

from collections.abc import Iterable, Iterator

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.supply.road.network.settings import NetworkSettings


class SkimTally:
    """Tracks, band by band, which skims are 0 throughout and which zones are joined to another."""

    def __init__(self, labels: Iterable[str], zones: int) -> None:
        self._is_zero = dict.fromkeys(labels, True)
        self._can_leave = np.zeros(zones, bool)
        self._can_arrive = np.zeros(zones, bool)

    def add(self, band: slice, skims: list[FloatArray]) -> None:
        """Count a band of origins. Each of its `skims` is (origins, zones)."""
        for label, skim in zip(self._is_zero, skims, strict=True):
            self._is_zero[label] = self._is_zero[label] and not np.nan_to_num(skim).any()
        has_path = np.isfinite(skims[0])
        np.fill_diagonal(has_path[:, band], False)
        self._can_leave[band] = has_path.any(axis=1)
        self._can_arrive |= has_path.any(axis=0)

    def warnings(self, settings: NetworkSettings, zone_ids: Array) -> Iterator[Note]:
        """Yield a note on each skim that is all 0, unless it is a toll, and on the zones that are cut off."""
        for label, source in settings.skims.items():
            is_toll = "toll" in f"{label} {source}".lower() or source == settings.toll
            if self._is_zero[label] and not is_toll:
                text = f'the skim "{label}" is 0 for every pair of zones.'
                yield Note(settings.file, f'{text} Check "{source}", which `network.skims` sums for it.')
        is_cut_off = ~(self._can_leave & self._can_arrive)
        if is_cut_off.any():
            yield Note(settings.file, f"no road leads to or from zone {listing(zone_ids[is_cut_off])}.")
