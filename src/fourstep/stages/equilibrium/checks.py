"""Mistakes in the settings of feedback, and in scenarios that need it."""

from fourstep.stages.assignment.settings import Feedback, Roads
from fourstep.study.config import CONFIG_FILE
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario


def check(names: Names) -> None:
    config = names.config
    for scenario in names.study.written:
        _scenario(names, scenario, f"{config.scenarios}, {scenario.name}")
    if config.roads and config.feedback:
        _feedback(names, config.roads, config.feedback, f"{CONFIG_FILE}, roads.feedback")


def _feedback(names: Names, roads: Roads, feedback: Feedback, place: str) -> None:
    names.problems.known(f"{place}.skims", "skim", feedback.skims, set().union(*names.config.skim_sources.values()))
    for label, skim in feedback.skims.items():
        names.problems.known(f"{place}.skims.{label}.class", "class", filter(None, [skim.vehicle_class]), roads.classes)
        names.problems.known(f"{place}.skims.{label}.periods", "assigned period", skim.periods, roads.periods)
        if not any(map(sum, skim.periods.values())) and (skim.periods or len(roads.periods) > 1):
            names.problems.add(f"{place}.skims.{label}: give each of its `periods` a weight")
    if names.config.pivot:
        names.problems.add(f"{place}: feedback runs on the model's own trips, so it cannot go with `pivot`")


def _scenario(names: Names, scenario: Scenario, place: str) -> None:
    feedback = names.config.feedback
    if feedback is None and any(layer.feedback for layer in scenario.layers):
        names.problems.add(f"{place}.feedback: this needs roads.feedback in {CONFIG_FILE}")
    if feedback and not scenario.has_feedback and (scenario.links or scenario.config.network != names.config.network):
        names.problems.add(
            f"{place}: it changes the roads, so the base's congestion will not do. Set `feedback: true`."
        )
    if feedback and any(c.price for c in scenario.links) and all(s.of != "toll" for s in feedback.skims.values()):
        names.problems.add(f"{place}.links: no skim of roads.feedback is `of: toll`, so nobody would pay the price")
