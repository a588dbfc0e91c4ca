"""What a user might expect of the settings, and will not get. Each remark names the key that would mend it."""

from collections.abc import Iterator

from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note, Severity
from fourstep.study.ineffective_edits import idle_edits
from fourstep.study.study import Study
from fourstep.zones.pairs import zone_uses


def study_notes(study: Study) -> list[Note]:
    """Return the remarks on the study, and then those on each scenario's edits."""
    edits = (
        Note(f"{study.config.scenarios}, {label}", text)
        for label, changes in study.changes.items()
        for text in idle_edits(study, study.scenarios[label], changes)
    )
    return list(
        dict.fromkeys([*study.conversions, *_on_feedback(study), *_on_service(study), *_on_appraisal(study), *edits])
    )


def _on_feedback(study: Study) -> Iterator[Note]:
    roads, timing, place = study.config.roads, study.config.time_of_day, f"{CONFIG_FILE}, roads"
    if not (roads and roads.feedback and timing):
        return
    left = listing(period for period in timing.periods if period not in roads.periods)
    if any(skim.periods for skim in roads.feedback.skims.values()):
        text = "a skim's `periods` are not used: each purpose weights the periods by its own shares of trips."
        yield Note(f"{place}.feedback.skims", text + f" To feed back {left}, add them to roads.periods." * bool(left))
    elif left:
        text = f"{left} are not assigned, and keep the links' stated times. To load them, add them here."
        yield Note(f"{place}.periods", text, Severity.INFO)
    if roads.route_choice.method != "shortest":
        text = "skims follow each pair's cheapest route, though its trips take several. Benefits are rough."
        yield Note(f"{place}.route_choice", text)


def _on_service(study: Study) -> Iterator[Note]:
    config, paths = study.config, study.paths
    for purpose, file in config.time_of_day.models.items() if config.time_of_day else ():
        if purpose not in paths.priced_periods:
            yield Note(file, "with no `sensitivity` here and in the mode model, its logsum counts there times 1.")
    if config.transit and config.transit.crowding and not config.feedback:
        yield Note(
            f"{CONFIG_FILE}, transit.crowding",
            "with no roads.feedback, it moves riders among the lines, and no trip or benefit.",
        )
    unbarred = [
        label
        for label, mode in config.modes.items()
        if not (mode.occupancy or mode.barred or mode.path) and any(paths.used_by(label, p) for p in config.purposes)
    ]
    if unbarred and any(link.add or link.close for changes in study.changes.values() for link in changes.links):
        text = "may use any link, even one that a scenario adds or closes. Limit that with `barred`."
        yield Note(f"{CONFIG_FILE}, modes", f"{listing(unbarred)} {text}")


def _on_appraisal(study: Study) -> Iterator[Note]:
    config, projects = study.config, study.config.appraisal.projects.values()
    for file in study.unpriced:
        yield Note(file, "it has no `sensitivity`, the utility of money and of time, so no benefits are measured.")
    is_edited = any(scenario.links or scenario.config.network != config.network for scenario in study.written)
    if config.time_of_day and config.time_of_day.fixed and config.roads is None and is_edited:
        text = "these vehicles have no benefits. Give them a class in roads.classes."
        yield Note(f"{CONFIG_FILE}, time_of_day.fixed", text)
    if projects and not config.revenue and any(mode.cost or not mode.time for mode in config.modes.values()):
        text = "with no `revenue`, a toll or fare counts as a cost to travellers, and as nobody's gain."
        yield Note(f"{CONFIG_FILE}, appraisal", text)
    for scenario in (study.scenarios[label] for project in projects for label in project.years.values()):
        land = [config.zones.households, *zone_uses(study.trees(config.model_files()["destination"], study.base))]
        before, after = (
            [side.config.zones, *map(side.zone_expr, land)] for side in (study.reference(scenario), scenario)
        )
        if before != after:
            text = (
                f"its land use is not that of {scenario.against}, which counts as a project's benefit. See `against`."
            )
            yield Note(f"{config.scenarios}, {scenario.name}", text)
