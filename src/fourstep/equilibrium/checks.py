"""Mistakes in the settings of feedback, and in scenarios that need it."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.mode_paths import road_skims
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.assignment.settings import FeedbackSettings, RoadSettings


def check(names: Names) -> None:
    config = names.config
    for scenario in names.study.written:
        _scenario(names, scenario, f"{config.scenarios}, {scenario.name}")
    if config.roads and config.feedback:
        _feedback(names, config.roads, config.feedback, f"{CONFIG_FILE}, roads.feedback")


def _feedback(names: Names, roads: RoadSettings, feedback: FeedbackSettings, place: str) -> None:
    names.problems.known(f"{place}.skims", "skim", feedback.skims, set().union(*names.config.skim_sources.values()))
    for label, skim in feedback.skims.items():
        names.problems.known(f"{place}.skims.{label}.class", "class", filter(None, [skim.vehicle_class]), roads.classes)
        names.problems.known(f"{place}.skims.{label}.periods", "assigned period", skim.periods, roads.periods)
    if not feedback.skims and not any(skim.varies for skim in road_skims(names.config).values()):
        names.problems.add(
            f"{place}: no skim is the links' time or toll. Name one, as in `skims: {{auto_time: time}}`."
        )


def _scenario(names: Names, scenario: Scenario, place: str) -> None:
    if names.config.feedback is None:
        if any(layer.feedback for layer in scenario.layers):
            names.problems.add(f"{place}.feedback: this needs roads.feedback in {CONFIG_FILE}")
        return
    parent, reference = names.study.parent(scenario), names.study.reference(scenario)
    if not scenario.has_feedback and (scenario.links, scenario.config.network) != (parent.links, parent.config.network):
        names.problems.add(
            f"{place}: it changes the roads, so the congestion of {parent.name} will not do. Set `feedback: true`."
        )
    ours, theirs = map(names.study.congested_as, (scenario, reference))
    if ours is not theirs and (ours is not scenario or theirs is not reference):
        names.problems.add(
            f"{place}.against: it has the congestion of {ours.name}, and {reference.name} has that of {theirs.name}. "
            "The difference would count as its benefit. Give both `feedback: true`."
        )
    if any(c.price for c in scenario.links) and all(s.kind != "toll" for s in road_skims(names.config).values()):
        names.problems.add(f"{place}.links: no skim is the links' `toll`, so nobody would pay the price")
