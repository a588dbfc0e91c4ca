"""Warnings about settings that will not do what a user might expect. Each names the key that would mend it."""

from collections.abc import Iterator

from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.study.ineffective_edits import edit_warnings
from fourstep.study.required_values import uncosted_notes
from fourstep.study.study import Study


def study_notes(study: Study) -> list[Note]:
    """Return the warnings about the study, and then those about each scenario's edits."""
    notes = [*study.conversions, *_feedback_warnings(study), *_appraisal_warnings(study)]
    for label, changes in study.changes.items():
        place = f"{study.config.scenarios}, {label}"
        notes += [Note(place, text) for text in edit_warnings(study, study.scenarios[label], changes)]
    return list(dict.fromkeys(notes))


def _feedback_warnings(study: Study) -> Iterator[Note]:
    roads = study.config.roads
    time_of_day = study.config.time_of_day
    if not (roads and roads.feedback and time_of_day):
        return
    place = f"{CONFIG_FILE}, roads"
    unassigned = listing(period for period in time_of_day.periods if period not in roads.periods)
    if any(skim.periods for skim in roads.feedback.skims.values()):
        text = "a skim's `periods` are not used: each purpose weights the periods by its own shares of trips."
        if unassigned:
            text += f" To feed back {unassigned}, add them to roads.periods."
        yield Note(f"{place}.feedback.skims", text)
    if roads.route_choice.method != "shortest":
        text = "skims follow each pair's cheapest route, though its trips take several. Benefits are rough."
        yield Note(f"{place}.route_choice", text)


def _appraisal_warnings(study: Study) -> Iterator[Note]:
    config = study.config
    for file in study.unpriced:
        yield Note(file, "it has no `sensitivity`, the utility of money and of time, so no benefits are measured.")

    departure_models = config.time_of_day.models if config.time_of_day else {}
    for purpose, file in departure_models.items():
        if purpose not in study.paths.priced_periods:  # a study with projects is refused, if that could matter
            yield Note(file, "with no `sensitivity` here and in the mode model, its logsum counts there times 1.")

    changes_roads = any(scenario.changes_roads for scenario in study.written)
    if config.time_of_day and config.time_of_day.fixed and config.roads is None and changes_roads:
        text = "these vehicles have no benefits. Give them a class in roads.classes."
        yield Note(f"{CONFIG_FILE}, time_of_day.fixed", text)

    yield from uncosted_notes(study)
