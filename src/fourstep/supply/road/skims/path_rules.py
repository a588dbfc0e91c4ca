"""Which paths a mode takes: those of its class of vehicle, or those that its utility prefers."""

from collections.abc import Mapping
from dataclasses import dataclass

from fourstep.supply.road.skims.periods import PathRule
from fourstep.supply.skim_names import RoadSkim


@dataclass(frozen=True)
class Routing:
    """What the settings say of one mode's paths, for one purpose."""

    vehicle_class: str | None  # if its vehicles are assigned
    barred: str | None  # the links that it may not take
    cost: str | None  # a stated expression of the links, whose sum it makes least
    skims: list[str]  # the road skims in its utility

    @property
    def needs_weights(self) -> bool:
        """Whether it takes the mode model's coefficients to weigh its skims against each other."""
        return len(self.skims) > 1 and not (self.vehicle_class or self.cost)

    def rule(self, skims: Mapping[str, RoadSkim], weights: Mapping[str, float]) -> PathRule:
        """Return its rule, given the utility that a unit of each skim takes away. With no weights it goes by time."""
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
