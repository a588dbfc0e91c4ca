"""The skims that follow from flows on the roads."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.stages.assignment.settings import Feedback, Roads

if TYPE_CHECKING:
    from fourstep.stages.assignment.loading.assigner import Assigner

Skims = dict[str, FloatArray]
Flows = Mapping[str, FloatArray]  # each period's, as (classes, links)


class Supply:
    """A skim is the stored one plus, for each period, its weight times the congested skim's lead over a `reference`.

    The reference is the stored skim itself. Incremental feedback puts the base's congested skim in its place.
    """

    def __init__(self, settings: Feedback, roads: Roads, stored: Skims) -> None:
        self.settings, self.roads, self.stored = settings, roads, stored
        self.weights = {k: s.periods or dict.fromkeys(roads.periods, (1.0, 0.0)) for k, s in settings.skims.items()}
        self.totals = {label: sum(map(sum, weights.values())) for label, weights in self.weights.items()}
        self.reference = {label: self.totals[label] * skim for label, skim in stored.items()}

    def weighted(self, assigner: "Assigner", flows: Flows) -> Skims:
        """Return the sum over periods and directions of each weight times the congested skim."""
        sums, classes = {label: np.zeros_like(stored) for label, stored in self.stored.items()}, list(assigner.classes)
        for period, flow in flows.items():
            costs = assigner.costs(self.roads.periods[period].capacity)
            for c, name in enumerate(classes):
                wanted = {
                    k: s.of
                    for k, s in self.settings.skims.items()
                    if (s.vehicle_class or classes[0]) == name and period in self.weights[k]
                }
                skims = assigner.skims(costs, flow, c, list(wanted.values())) if wanted else []
                for label, skim in zip(wanted, skims, strict=True):
                    for weight, way in zip(self.weights[label][period], (skim, skim.T), strict=True):
                        sums[label] += weight * way if weight else 0
        return sums

    def at(self, assigner: "Assigner", flows: Flows) -> Skims:
        """Return the skims that demand sees at these flows."""
        skims = {}
        for label, now in self.weighted(assigner, flows).items():
            moved = self.stored[label] + (now - self.reference[label])
            # A pair that has a path only now has nothing else to go by.
            skims[label] = np.maximum(np.where(np.isnan(moved), now / self.totals[label], moved), 0)
        return skims
