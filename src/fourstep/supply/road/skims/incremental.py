"""Incremental skims: a stored skim, plus the change that the network models from the base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PathRule, SkimsByPeriod, skim_periods
from fourstep.supply.skim_names import RoadSkim


class SkimAnchor(NamedTuple):
    """A stored skim, and the modelled one that its change is measured from."""

    stored: Matrix
    modelled: Matrix

    def moved(self, now: FloatArray, skim: RoadSkim) -> FloatArray:
        """Return the stored skim, moved as far as the modelled one has."""
        stored = self.stored[:]
        before = self.modelled[:]
        # A pair that has a path only now has nothing else to go by. One that never had keeps its file's value.
        unmodelled = np.where(np.isnan(now) & (skim.source is None), stored, now)
        moved = np.where(np.isnan(before), unmodelled, stored + (now - before))
        if skim.kind == "toll":  # below 0, it is a saving on a toll that the stored path does not pay
            return moved
        return np.asarray(np.maximum(moved, np.fmin(stored, 0)))


@dataclass(frozen=True)
class SkimBaseline:
    """The base, from which a skim's change is measured.

    Where the feedback `is_incremental`, every skim is the stored one plus that change. Otherwise only a file's is.
    """

    roads: Roads
    files: Mapping[str, Matrix]  # the base's skims that come from a file
    traffic: Traffic
    is_incremental: bool

    def anchors(
        self, rule: PathRule, skims: Mapping[str, RoadSkim], periods: Sequence[str], files: Mapping[str, Matrix]
    ) -> dict[tuple[str, str], SkimAnchor]:
        """Return the anchors by period and skim, for a scenario that has these `files`."""
        skims = {label: skim for label, skim in skims.items() if self.is_incremental or skim.source is None}
        if not skims:
            return {}
        stated = skim_periods(self.roads, rule, skims, periods, {})
        if self.is_incremental:
            modelled = skim_periods(self.roads, rule, skims, periods, self.traffic)
        else:
            modelled = self._as_filed(skims, stated)
        anchors = {}
        for label, skim in skims.items():
            file = None if skim.source else spilled(files[label][:])
            for period in periods:
                stored = spilled(stated[period][label]) if file is None else file
                anchors[period, label] = SkimAnchor(stored, spilled(modelled[period][label]))
        return anchors

    def _as_filed(self, skims: Mapping[str, RoadSkim], stated: SkimsByPeriod) -> SkimsByPeriod:
        """Return the files' skims for the assigned periods, so that congestion which they have does not count twice."""
        quickest = skim_periods(self.roads, PathRule(), KINDS, list(stated), {})
        filed = {period: dict(by_skim) for period, by_skim in stated.items()}
        for period in self.roads.hours:
            for label, skim in skims.items():
                detour = stated[period][label] - quickest[period]["time"] if skim.kind == "time" else 0
                filed[period][label] = self.files[label][:] + detour
        return filed
