"""What each project, and each other scenario, changes from its reference. It is told from the settings alone."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from fourstep.appraisal.settings import Project
from fourstep.study.edits import changed_between
from fourstep.study.ingredients import Ingredients
from fourstep.study.mode_paths import link_columns
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study
from fourstep.study.travel_costs import TravelCosts
from fourstep.supply.road.network.settings import LinkChange
from fourstep.supply.transit.settings import TransitChange, TransitPathSettings

_EDITS_OF_HOURS = {"headway", "speed", "on_roads"}


@dataclass(frozen=True)
class ValuedChange:
    """A scenario and its reference, whose difference is to be valued.

    `projects` are those that it is a year of, in use or in construction, by name, and may be none. `kinds` are the
    kinds of transit vehicle in the feeds, or None if those have not been read.
    """

    study: Study
    costs: TravelCosts
    scenario: Scenario
    projects: Mapping[str, Project]
    kinds: Collection[str] | None

    @property
    def reference(self) -> Scenario:
        return self.study.reference(self.scenario)

    @cached_property
    def edited(self) -> set[str]:
        """What the two sides edit in different ways, such as "links" or "set.toll"."""
        return set(changed_between(self.scenario.layers, self.reference.layers))

    @cached_property
    def ingredients(self) -> Ingredients:
        """The ingredients of the variables, on either side."""
        sides = (self.scenario, self.reference)
        return Ingredients(self.study.config, [layer.set for side in sides for layer in side.layers])

    @cached_property
    def variables(self) -> set[str]:
        """The skims and variables that differ by a `set`, or by a swapped file of skims."""
        labels = {subject.removeprefix("set.") for subject in self.edited if subject.startswith("set.")}
        for source, file in self.scenario.config.skims.items():
            if file != self.reference.config.skims[source]:
                labels.update(file.columns)
        return set(map(self.ingredients.spelled, labels))

    @property
    def new_modes(self) -> list[str]:
        """The new modes that the two sides do not have alike."""
        return [subject.removeprefix("modes.") for subject in sorted(self.edited) if subject.startswith("modes.")]

    @property
    def changes_roads(self) -> bool:
        """Whether the two sides have different road networks."""
        return "links" in self.edited or self.scenario.config.network != self.reference.config.network

    @property
    def changes_road_times(self) -> bool:
        """Whether a vehicle may take another time on the roads, as it does wherever congestion is fed back."""
        has_own_congestion = self.study.congested_as(self.scenario) is not self.study.congested_as(self.reference)
        return self.changes_roads or (has_own_congestion and bool(self.edited))

    @property
    def changes_lengths(self) -> bool:
        """Whether it edits the roads, or a distance."""
        return self.changes_roads or bool(self.variables & self.ingredients.of([self.study.config.distance.expr]))

    @property
    def services(self) -> list[str]:
        """The modes that someone runs for their riders: transit's, and any other that is paid for and not driven."""
        config = self.study.config
        of_transit = config.transit.modes if config.transit else []
        others = [mode for mode in config.modes if mode not in self.costs.driven]
        return [mode for mode in others if mode in of_transit or self.costs.money_terms(mode)]

    @property
    def own_link_changes(self) -> list[LinkChange]:
        """The changes of links that the scenario has and its reference lacks."""
        return [edit for edit in self.scenario.links if edit not in self.reference.links]

    @property
    def edits_a_length(self) -> bool:
        """Whether it sets the length of a link."""
        network = self.study.config.network
        columns = link_columns(network.length or "length") if network else set()
        return any(column.casefold() in columns for edit in self.own_link_changes for column in edit.set)

    @property
    def changes_service(self) -> bool:
        """Whether the two sides have other feeds, lines, headways or speeds."""
        has_other_feeds = self.scenario.config.transit != self.reference.config.transit
        return has_other_feeds or _changes_of_hours(self.scenario) != _changes_of_hours(self.reference)

    @property
    def changes_transit(self) -> bool:
        """Whether the two sides' feeds or lines differ in any way, such as in their fares."""
        return self.scenario.transit != self.reference.transit or self.changes_service

    @property
    def changes_run_times(self) -> bool:
        """Whether the roads may speed or slow any of transit's vehicles."""
        transit = self.study.config.transit
        assert transit is not None
        only_buses_follow_traffic = transit.on_roads == TransitPathSettings().on_roads
        has_no_buses = self.kinds is not None and "bus" not in self.kinds
        is_off_roads = transit.on_roads == "0" or (only_buses_follow_traffic and has_no_buses)
        return self.changes_road_times and not is_off_roads


def _changes_of_hours(scenario: Scenario) -> list[TransitChange]:
    """Return those of a scenario's changes of transit that may change its vehicle-hours."""
    return [
        edit for edit in scenario.transit if edit.add or edit.date or edit.remove or _EDITS_OF_HOURS & edit.set.keys()
    ]


def valued_changes(study: Study, kinds: Collection[str] | None = None) -> Iterator[ValuedChange]:
    """Yield the projects' years, and then the other entries of the scenario file, if benefits are measured."""
    if study.unpriced:
        return
    costs = TravelCosts(study)
    projects = study.config.appraisal.projects
    for label in dict.fromkeys([*study.config.appraisal.scenarios, *study.changes]):
        own = {name: project for name, project in projects.items() if label in project.scenarios}
        if label in study.scenarios:  # any other is a mistake that the check of projects reports
            yield ValuedChange(study, costs, study.scenarios[label], own, kinds)
