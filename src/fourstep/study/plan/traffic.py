"""The jobs that put vehicles on the roads."""

from fourstep.expressions import name
from fourstep.study.config import NETWORK
from fourstep.study.plan.inputs import Needs, Paths
from fourstep.study.plan.models import ModelPlan, named
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.study import Study
from fourstep.study.tasks import OF_BASE


def period_files(study: Study, rule: str) -> Paths:
    """Return a rule's outputs that are one a period, under a scenario's folder."""
    roads, timing = study.config.roads, study.config.time_of_day
    if rule == "time_vehicles":
        return {f"vehicles_{period}": f"vehicles/{period}" for period in (timing.periods if timing else ())}
    if roads is None:
        return {}
    folders = {"looped_links": "feedback/links", "looped_vehicles": "feedback/vehicles"}
    if rule == "assign_traffic":
        folders = named("links", *["routes"] * roads.route_choice.lists_routes, *["road_skims"] * roads.skims)
    return {f"{key}_{period}": f"{folder}/{period}" for key, folder in folders.items() for period in roads.periods}


class TrafficPlan(ModelPlan):
    made: dict[str, Paths]

    def _made(self, scenario: Scenario, *keys: str) -> Paths:
        return {key: self.made[scenario.name][key] for key in keys}

    def _timing(self, scenario: Scenario) -> Needs:
        timing, needs = self.config.time_of_day, Needs(zones=self._base_zones, **self._trips)
        assert timing is not None
        needs.inputs |= {f"fixed_{label}": self._trip_table(scenario, f"fixed_{label}") for label in timing.fixed}
        needs.settings += [timing, {label: mode.occupancy for label, mode in scenario.modes.items()}]
        for file in timing.models.values():
            self._use_model(needs, scenario, file)
        return needs

    def _vehicles(self, scenario: Scenario) -> Paths:
        if self.config.time_of_day is None:
            return {}
        needs, made = self._timing(scenario), self.made[scenario.name]
        needs.inputs |= {f"trips_{p}": made.get(f"pivoted_{p}", made[f"trips_{p}"]) for p in self.config.purposes}
        return self._of(
            "time_vehicles", scenario, named("vehicle_totals") | period_files(self.study, "time_vehicles"), needs
        )

    def _base_traffic(self) -> Needs:
        """Return what a scenario starts its assignments from."""
        assert self.config.roads is not None
        needs = self._network(self.base)
        needs.inputs |= self._made(
            self.base, *(f"{k}_{p}" for k in ("links", "vehicles") for p in self.config.roads.periods)
        )
        return needs

    def _loop(self, scenario: Scenario) -> Needs:
        """Return what a scenario's feedback rests on, apart from where it starts."""
        roads, fed = self.config.roads, self._fed
        assert roads is not None and roads.feedback is not None
        self._fed = {}  # it reads the skims as they are stored
        needs = self._chain(scenario)
        for part in (self._timing(scenario), self._network(scenario)):
            needs.include(part)
        self._use_pairs(needs, scenario, [name(label) for label in roads.feedback.skims])
        needs.settings += [roads, scenario.new_modes]
        self._fed = fed
        return needs

    def _feedback(self, scenario: Scenario) -> Paths:
        if not scenario.has_feedback:
            return self._fed.get(BASE, {})
        needs = self._loop(scenario)
        if scenario.layers:
            if needs.equals(self._loop(self.base)):
                return self._fed[BASE]
            start = self._base_traffic()
            start.inputs |= self._made(self.base, "attractions", *self._fed[BASE])
            if NETWORK in self.config.skim_sources:
                start.inputs[f"skims_{NETWORK}"] = self._skims(self.base, NETWORK)
            needs.include(start, OF_BASE)
        return self._of(
            "feed_back", scenario, named("congested_skims", "feedback") | period_files(self.study, "feed_back"), needs
        )

    def _loading(self, scenario: Scenario) -> Needs:
        assert self.config.roads is not None
        needs = self._network(scenario)
        needs.inputs |= self._made(scenario, *(f"vehicles_{period}" for period in self.config.roads.periods))
        needs.settings += [self.config.roads.model_copy(update={"feedback": None}), scenario.new_modes]
        return needs

    def _assignment(self, scenario: Scenario) -> Paths:
        if self.config.roads is None:
            return {}
        needs = self._loading(scenario)
        is_base = needs.equals(self._loading(self.base))
        if is_base or scenario.has_feedback:
            needs.inputs |= {key: path for key, path in self._fed[scenario.name].items() if key.startswith("looped_")}
        else:
            needs.include(self._base_traffic(), OF_BASE)
        names = named("road_totals", "unassigned", "convergence", "counts") | period_files(self.study, "assign_traffic")
        return self._of("assign_traffic", scenario, names, needs)
