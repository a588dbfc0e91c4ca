"""Mistakes in the settings of the survey."""

from fourstep.locations import CONFIG_FILE
from fourstep.study.names import Names


def check(names: Names) -> None:
    survey = names.config.survey
    if survey is None or survey.persons is None:
        return
    persons = survey.persons
    are_matched_to_trips = (persons.columns or persons.weight) and survey.trips.person
    if are_matched_to_trips and not persons.id:
        names.problems.add(f"{CONFIG_FILE}, survey.trips.person: this needs survey.persons.id too")
