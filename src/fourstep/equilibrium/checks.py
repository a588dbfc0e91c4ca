"""Mistakes in the settings of feedback, and in scenarios that need it."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.link_edit_checks import NAME_THE_TIME
from fourstep.study.mode_paths import road_skims
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.assignment.settings import FeedbackSettings, RoadSettings


def check(names: Names) -> None:
    config = names.config
    for scenario in names.study.written:
        place = f"{config.scenarios}, {scenario.name}"
        if config.feedback is not None:
            _check_congestion(names, scenario, place)
            _check_prices_are_paid(names, scenario, place)
        elif any(layer.feedback for layer in scenario.layers):
            names.problems.add(f"{place}.feedback: this needs roads.feedback in {CONFIG_FILE}")
    if config.appraisal.projects and config.roads and config.roads.feedback is None:
        names.problems.add(
            f"{CONFIG_FILE}, roads.feedback: the projects would miss all congestion, since no skim is known to be the "
            f"links' time. {NAME_THE_TIME} Or state `feedback: false`."
        )
    if config.roads and config.feedback:
        _check_feedback_skims(names, config.roads, config.feedback)


def _check_feedback_skims(names: Names, roads: RoadSettings, feedback: FeedbackSettings) -> None:
    place = f"{CONFIG_FILE}, roads.feedback"
    problems = names.problems
    problems.known(f"{place}.skims", "skim", feedback.skims, names.config.skim_names)
    for label, skim in feedback.skims.items():
        if skim.vehicle_class:
            problems.known(f"{place}.skims.{label}.class", "class", [skim.vehicle_class], roads.classes)
        problems.known(f"{place}.skims.{label}.periods", "assigned period", skim.periods, roads.periods)
    if not feedback.skims and not any(skim.varies for skim in road_skims(names.config).values()):
        problems.add(f"{place}: no skim is the links' time or toll. Name one, as in `skims: {{auto_time: time}}`.")


def _check_congestion(names: Names, scenario: Scenario, place: str) -> None:
    """Check that a scenario which borrows another's congestion can do so, and can be compared with its reference."""
    study = names.study
    parent = study.parent(scenario)
    changes_roads = scenario.links != parent.links or scenario.config.network != parent.config.network
    if changes_roads and not scenario.has_feedback:
        names.problems.add(
            f"{place}: it changes the roads, so the congestion of {parent.name} will not do. Set `feedback: true`."
        )

    reference = study.reference(scenario)
    congested_as = study.congested_as(scenario)
    reference_congested_as = study.congested_as(reference)
    share_congestion = congested_as is reference_congested_as
    both_have_their_own = congested_as is scenario and reference_congested_as is reference
    if not (share_congestion or both_have_their_own):
        names.problems.add(
            f"{place}.against: it has the congestion of {congested_as.name}, and {reference.name} has that of "
            f"{reference_congested_as.name}. The difference would count as its benefit. Give both `feedback: true`."
        )


def _check_prices_are_paid(names: Names, scenario: Scenario, place: str) -> None:
    if not any(edit.price for edit in scenario.links):
        return
    if not any(skim.kind == "toll" for skim in road_skims(names.config).values()):
        names.problems.add(f"{place}.links: no skim is the links' `toll`, so nobody would pay the price")
