"""Read the travel survey's files as three tables: households, persons and trips."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import located
from fourstep.notes import Note
from fourstep.schema import Formula
from fourstep.sources.tables import read_source
from fourstep.survey.columns import households_in, map_columns, segment_names
from fourstep.survey.diary import read_calendar
from fourstep.survey.members import home_of, no_persons, read_persons
from fourstep.survey.observations import Observations
from fourstep.survey.places import zone_labels
from fourstep.survey.settings import Column, Survey
from fourstep.survey.trip_coding import TripCoding
from fourstep.survey.trips import Respondents, coded_trips, read_kept_trips
from fourstep.survey.warnings import hour_warnings, trip_rate_warnings
from fourstep.table import Table
from fourstep.table.selection import leave_out
from fourstep.table.warnings import code_notes


def read_survey(
    survey: Survey, dimensions: Mapping[str, Mapping[str, str]], coding: TripCoding, zone_ids: Array, notes: list[Note]
) -> Observations:
    """Return the survey with the study's names and codes. The `dimensions` put its households in segments."""
    respondents = _read_respondents(survey, dimensions, zone_ids, notes)
    trips, respondents = read_kept_trips(survey, respondents, notes)
    trips = coded_trips(trips, survey, respondents, coding, zone_ids, notes)
    has_no_day = respondents.households.numbers("days") == 0
    households = leave_out(respondents.households, has_no_day, "households with no day", notes)
    persons = respondents.persons.take(home_of(respondents.persons, "household", households) >= 0)
    notes += trip_rate_warnings(trips, households)
    return Observations(households, persons, trips)


def _read_respondents(
    survey: Survey, dimensions: Mapping[str, Mapping[str, str]], zone_ids: Array, notes: list[Note]
) -> Respondents:
    settings = survey.households
    households, listed_ids = households_in(read_source(settings, notes), settings, notes)
    persons = no_persons()
    if survey.persons is not None:
        persons, totals = read_persons(survey.persons, households, listed_ids, notes)
        households = households.with_columns(totals)

    days = households.finite(settings.days, at_least=1)
    households.refuse(days != np.round(days), f'"{settings.days}" is not a whole number of days')
    notes += code_notes(households, settings.days, days, "Leave those households out with `keep`.")
    home_zone = zone_labels(households, settings.zone, zone_ids, survey.outside)
    households = map_columns(households, settings.columns, notes)
    segment, _ = segment_names(households, dimensions)
    households = households.with_columns({"days": days, "home_zone": home_zone, "segment": segment})

    calendar = read_calendar(survey.days, households, listed_ids, notes) if survey.days else None
    households = households.with_columns({"days": calendar.days if calendar else days})
    households = households.only(["household", "home_zone", "weight", "days", "segment", *survey.attributes])
    return Respondents(households, listed_ids, persons, calendar)


def time_of_day_warnings(
    trips: Table, columns: Mapping[str, Column], hours: Sequence[Formula], modes: Sequence[str]
) -> Iterator[Note]:
    """Check the times of day of the trips by some `modes`: refuse impossible ones, and warn of doubtful ones.

    `hours` are the formulas that give those times. One is checked only if it uses nothing but the trips' own `columns`.
    """
    trips = trips.take(np.isin(trips.columns["mode"], modes))
    for formula in hours:
        if not formula.expr.names <= columns.keys():
            continue
        source = columns[formula.expr.label].source if formula.expr.op == "name" else None
        with located(f'survey.trips.columns, "{source or formula}"'):
            trips.evaluate(formula)
        yield from hour_warnings(trips, formula, source or formula)
