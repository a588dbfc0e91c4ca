"""Incremental skims: a stored skim, plus the change that the network models from the base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.periods import KINDS, PathRule, SkimsByPeriod, skim_periods
from fourstep.supply.skim_names import PENALTY, RoadSkim


class SkimAnchor(NamedTuple):
    """A stored skim, and the modelled one that its change is measured from."""

    stored: Matrix
    modelled: Matrix

    def moved(self, now: FloatArray, skim: RoadSkim) -> FloatArray:
        """Return the stored skim plus the modelled change, which is `now` less `modelled`. All are (zones, zones)."""
        stored = self.stored[:]
        before = self.modelled[:]
        # A pair with no modelled path in the base takes its new modelled value, as there is no change to add.
        # If it still has no modelled path, a skim from a file keeps the file's value.
        unmodelled = np.where(np.isnan(now) & (skim.source is None), stored, now)
        moved = np.where(np.isnan(before), unmodelled, stored + (now - before))
        # Below 0, a toll is a saving on one that the stored path does not pay, and a penalty is a route's appeal.
        if skim.kind in ("toll", PENALTY):
            return moved
        return np.asarray(np.maximum(moved, np.fmin(stored, 0)))


@dataclass(frozen=True)
class SkimBaseline:
    """The base's roads and traffic, from which a skim's change is measured.

    If the feedback `is_incremental`, every skim is the stored one plus that change. Otherwise only the skims from files
    are.
    """

    roads: Roads
    files: Mapping[str, Matrix]  # the base's skims that come from a file
    traffic: Traffic
    is_incremental: bool

    def anchors(
        self, rule: PathRule, skims: Mapping[str, RoadSkim], periods: Sequence[str], files: Mapping[str, Matrix]
    ) -> dict[tuple[str, str], SkimAnchor]:
        """Return the anchors of the incremental skims, by period and skim. `files` has the scenario's file skims."""
        skims = {label: skim for label, skim in skims.items() if self.is_incremental or skim.source is None}
        if not skims:
            return {}
        stated = skim_periods(self.roads, rule, skims, periods, {})
        if self.is_incremental:
            modelled = skim_periods(self.roads, rule, skims, periods, self.traffic)
        else:
            modelled = self._as_in_files(skims, stated)
        anchors = {}
        for label, skim in skims.items():
            file = None if skim.source else spilled(files[label][:])
            for period in periods:
                stored = spilled(stated[period][label]) if file is None else file
                anchors[period, label] = SkimAnchor(stored, spilled(modelled[period][label]))
        return anchors

    def _as_in_files(self, skims: Mapping[str, RoadSkim], stated: SkimsByPeriod) -> SkimsByPeriod:
        """Return the skims that change is measured from, when feedback is not incremental.

        In assigned periods they are the base's files, so that any congestion in those does not count twice. A time also
        gets the detour of the mode's path from the quickest path. Other periods keep the `stated` skims.
        """
        quickest = skim_periods(self.roads, PathRule(), KINDS, list(stated), {})
        filed = {period: dict(by_skim) for period, by_skim in stated.items()}
        for period in self.roads.hours:
            for label, skim in skims.items():
                detour = stated[period][label] - quickest[period]["time"] if skim.kind == "time" else 0
                filed[period][label] = self.files[label][:] + detour
        return filed
