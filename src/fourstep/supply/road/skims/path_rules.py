"""Which paths a mode takes: those of its class of vehicle, or those that its utility prefers."""

from collections.abc import Mapping
from dataclasses import dataclass

from fourstep.supply.road.skims.periods import PathRule
from fourstep.supply.skim_names import RoadSkim


@dataclass(frozen=True)
class Routing:
    """The settings that choose one mode's paths, for one purpose."""

    vehicle_class: str | None  # the mode's class, if its vehicles are assigned
    barred: str | None  # a condition on the links that the mode may not use
    cost: str | None  # the mode's `path` setting: a link expression whose sum its paths minimise
    skims: list[str]  # the road skims in its utility

    @property
    def needs_weights(self) -> bool:
        """Whether the paths need routing weights from the mode model's coefficients."""
        return len(self.skims) > 1 and not (self.vehicle_class or self.cost)

    def rule(self, skims: Mapping[str, RoadSkim], weights: Mapping[str, float]) -> PathRule:
        """Return the rule that chooses the mode's paths.

        `weights` has the disutility of one unit of each skim. If none is above 0, the paths minimise the mode's time
        skims, or else its first skim.
        """
        if self.vehicle_class:
            return PathRule(self.vehicle_class)
        if self.cost:
            return PathRule(None, self.barred, ((RoadSkim(self.cost, "", True, False), 1.0),))
        weights = {label: weight for label, weight in weights.items() if weight > 0}
        if not weights:
            times = [label for label in self.skims if skims[label].kind == "time"]
            weights = dict.fromkeys(times or self.skims[:1], 1.0)
        if not weights:
            return PathRule(None, self.barred)
        largest = max(weights.values())
        return PathRule(None, self.barred, tuple((skims[label], weight / largest) for label, weight in weights.items()))
