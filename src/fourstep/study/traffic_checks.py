"""Mistakes in the settings of the roads, and in scenarios that change them."""

from collections import Counter

from fourstep.study.config import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.study.traffic import Feedback, Roads


class TrafficChecks(Names):
    def traffic(self) -> None:
        config, roads, place = self.config, self.config.roads, f"{CONFIG_FILE}, roads"
        for scenario in self.study.written:
            self._link_changes(scenario, f"{config.scenarios}, {scenario.name}")
        if roads is None:
            return
        if config.network is None or config.time_of_day is None:
            self.problems.add(
                f"{place}: assignment needs a `network`, and `time_of_day` for the vehicles of each period"
            )
            return
        self.problems.known(f"{place}.periods", "period", roads.periods, config.time_of_day.periods)
        if roads.route_choice.observed is not None:
            self.problems.add(f"{place}.route_choice.observed: this is for `fourstep assign`")
        vehicles = [*(label for label, mode in config.modes.items() if mode.occupancy), *config.time_of_day.fixed]
        named = [label for own in roads.classes.values() for label in own.vehicles]
        if named or len(roads.classes) > 1:
            new = {k: m for scenario in self.study.written for k, m in scenario.new_modes.items()}
            self.every(f"{place}.classes", "mode with an occupancy, or fixed table", named, vehicles)
            for label in (label for label, times in Counter(named).items() if times > 1):
                self.problems.add(f"{place}.classes: {label} is in more than one")
            for label in (label for label, own in roads.classes.items() if not own.vehicles):
                self.problems.add(f"{place}.classes.{label}: name its `vehicles`")
            for label in (label for label, mode in new.items() if mode.occupancy and mode.like not in vehicles):
                self.problems.add(f"{place}.classes: the new mode {label} has vehicles, but is like a mode in no class")
        if roads.feedback is not None:
            self._feedback(roads, roads.feedback, f"{place}.feedback")

    def _feedback(self, roads: Roads, feedback: Feedback, place: str) -> None:
        self.problems.known(f"{place}.skims", "skim", feedback.skims, set().union(*self.config.skim_sources.values()))
        for label, skim in feedback.skims.items():
            self.problems.known(
                f"{place}.skims.{label}.class", "class", filter(None, [skim.vehicle_class]), roads.classes
            )
            self.problems.known(f"{place}.skims.{label}.periods", "assigned period", skim.periods, roads.periods)
            if not any(map(sum, skim.periods.values())) and (skim.periods or len(roads.periods) > 1):
                self.problems.add(f"{place}.skims.{label}: give each of its `periods` a weight")
        if self.config.pivot:
            self.problems.add(f"{place}: feedback runs on the model's own trips, so it cannot go with `pivot`")

    def _link_changes(self, scenario: Scenario, place: str) -> None:
        roads = self.config.roads
        feedback = roads.feedback if roads else None
        if feedback is None and any(layer.feedback for layer in scenario.layers):
            self.problems.add(f"{place}.feedback: this needs roads.feedback in {CONFIG_FILE}")
        if scenario.links and (self.config.network is None or not (roads or self.config.network.skims)):
            self.problems.add(f"{place}.links: the study has no network that is skimmed or assigned")
        elif roads is None and any(change.price for change in scenario.links):
            self.problems.add(f"{place}.links: a marginal-cost price needs `roads` in {CONFIG_FILE}")
        if (
            feedback
            and not scenario.has_feedback
            and (scenario.links or scenario.config.network != self.config.network)
        ):
            self.problems.add(
                f"{place}: it changes the roads, so the base's congestion will not do. Set `feedback: true`."
            )
        if feedback and any(c.price for c in scenario.links) and all(s.of != "toll" for s in feedback.skims.values()):
            self.problems.add(f"{place}.links: no skim of roads.feedback is `of: toll`, so nobody would pay the price")
