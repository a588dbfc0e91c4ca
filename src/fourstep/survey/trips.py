"""Read the survey's trips: those that count, with their weights, ends, days, purposes and modes."""

from dataclasses import dataclass, replace

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import Problems
from fourstep.notes import Note
from fourstep.survey.columns import map_columns
from fourstep.survey.diary import DiaryDays, after_keep, travel_days
from fourstep.survey.members import home_of, read_members, traveller_of
from fourstep.survey.places import zone_labels
from fourstep.survey.sequence import with_previous
from fourstep.survey.settings import Survey, SurveyTrips
from fourstep.survey.trip_coding import TripCoding, production_to_attraction
from fourstep.survey.weights import own_weights, scale_notes
from fourstep.table import Table
from fourstep.table.selection import apply_keep, leave_out


@dataclass(frozen=True)
class Respondents:
    """The survey's households in use, and their persons.

    `listed_ids` has the ids of all households in the file. `calendar` has the days of their diaries, if it is known.
    """

    households: Table
    listed_ids: Array
    persons: Table
    calendar: DiaryDays | None


def read_kept_trips(survey: Survey, respondents: Respondents, notes: list[Note]) -> tuple[Table, Respondents]:
    """Return the trips that count, with their households' attributes, and the respondents with the days that remain."""
    settings = survey.trips
    households = respondents.households
    trips = read_members(settings, households, respondents.listed_ids, notes)
    home = home_of(trips, settings.household, households)
    inherited = [label for label in ("days", "home_zone", *survey.attributes) if not trips.has(label)]
    trips = trips.with_columns({label: households.columns[label][home] for label in inherited})
    trips = with_previous(trips, settings, home, respondents.persons, notes)
    kept = apply_keep(trips, settings.keep, notes)
    calendar = after_keep(respondents.calendar, trips, settings, home, households.numbers("days"), notes)
    if calendar is None:
        return kept, replace(respondents, calendar=None)

    home = home_of(kept, settings.household, households)
    kept = kept.with_columns({"days": calendar.days[home]} if "days" in inherited else {})
    is_dropped = ~calendar.kept[calendar.days_of(kept, settings.day, home)]
    kept = leave_out(kept, is_dropped, "the trips of days that are not kept", notes)
    households = households.with_columns({"days": calendar.days})
    return kept, replace(respondents, households=households, calendar=calendar)


def coded_trips(
    trips: Table, survey: Survey, respondents: Respondents, coding: TripCoding, zone_ids: Array, notes: list[Note]
) -> Table:
    """Return the trips with the study's columns and no others, from production to attraction."""
    settings = survey.trips
    weights = _daily_weights(trips, settings, respondents, notes)
    trips = leave_out(trips, weights == 0, "trips of weight 0", notes)
    home = home_of(trips, settings.household, respondents.households)
    trips = map_columns(trips, settings.columns, notes)
    derived = _ends_and_day(trips, survey, respondents, home, zone_ids)
    traveller = _traveller_columns(trips, settings, respondents, home)

    # The conditions of purposes and modes may use these.
    trips = trips.with_columns({label: cells for label, cells in traveller.items() if not trips.has(label)})
    trips = trips.with_columns({label: derived[label] for label in ("from_home", "to_home")})
    problems = Problems()
    with problems.catch():
        derived["purpose"] = coding.purpose_of(trips, has_home_end=derived["from_home"] | derived["to_home"])
    with problems.catch():
        derived["mode"] = coding.mode_of(trips, notes)
    problems.raise_any()

    derived |= production_to_attraction(trips, derived, notes)
    derived["weight"] = weights[weights > 0]
    return trips.with_columns(traveller | derived).only([*traveller, *derived, *settings.columns])


def _daily_weights(trips: Table, settings: SurveyTrips, respondents: Respondents, notes: list[Note]) -> FloatArray:
    """Return each trip's own weight, or else its traveller's or its household's, divided by its diary's days."""
    households = respondents.households
    persons = respondents.persons
    home = home_of(trips, settings.household, households)
    days = households.numbers("days")[home]
    household_weights = households.numbers("weight")[home]

    weights = household_weights
    inherited_from = "household"
    setting = None  # the setting, if any, that replaces the households' weights
    if "weight" in persons.columns and settings.person is not None:
        weights = persons.numbers("weight")[traveller_of(trips, settings, persons)]
        inherited_from = "traveller"
        setting = "survey.persons.weight"
    elif "weight" in persons.columns and settings.weight is None:
        text = "with no `survey.trips.person`, trips have their household's weight and not their traveller's."
        notes.append(Note(trips.source, text))
    if settings.weight is not None:
        weights = own_weights(trips, settings.weight, weights, inherited_from, notes)
        setting = "survey.trips.weight"

    if setting and len(trips):
        all_households = households.numbers("weight")[households.numbers("days") > 0].sum()
        trip_rate = np.sum(weights / days) / all_households
        rate_by_household_weights = np.sum(household_weights / days) / all_households
        notes += scale_notes(trips.source, setting, trip_rate, rate_by_household_weights)
    return weights / days


def _ends_and_day(
    trips: Table, survey: Survey, respondents: Respondents, home: IntArray, zone_ids: Array
) -> dict[str, Array]:
    """Return `from_home`, `to_home`, `origin`, `destination` and `day`. `home` has each trip's household's position."""
    settings = survey.trips
    calendar = respondents.calendar
    columns: dict[str, Array] = {}
    problems = Problems()
    for label in ("from_home", "to_home"):
        with problems.catch():
            columns[label] = trips.holds(getattr(settings, label), strictly=True)
    for label in ("origin", "destination"):
        with problems.catch():
            columns[label] = zone_labels(trips, getattr(settings, label), zone_ids, survey.outside)
    with problems.catch():
        if calendar:
            columns["day"] = calendar.numbers[calendar.days_of(trips, settings.day, home)]
        else:
            columns["day"] = travel_days(trips, settings.day, home, respondents.households.numbers("days"))
    problems.raise_any()
    return columns


def _traveller_columns(
    trips: Table, settings: SurveyTrips, respondents: Respondents, home: IntArray
) -> dict[str, Array]:
    """Return each trip's `household`, and if they are known, its `person` and that person's attributes."""
    persons = respondents.persons
    columns = {"household": respondents.households.labels("household")[home]}
    if settings.person is not None:
        columns["person"] = trips.ids(settings.person)
        if "person" in persons.columns:
            traveller = traveller_of(trips, settings, persons)
            columns |= {label: cells[traveller] for label, cells in persons.columns.items() if label != "weight"}
    return columns
