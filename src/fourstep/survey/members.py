"""Read a survey's persons and trips, and match each to its household, and each trip to its traveller."""

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.survey.columns import map_columns
from fourstep.survey.settings import SurveyPersons, SurveyTrips
from fourstep.survey.weights import own_weights
from fourstep.table import Table, match
from fourstep.table.selection import apply_keep, leave_out
from fourstep.table.warnings import codes_in, without_duplicates


def of_households(table: Table, key: str, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the rows that belong to the `households` in use. The column `key` has each row's household.

    `listed` has the ids of all households in the survey's file. A row of any other household is refused.
    """
    table.refuse(table.positions(key, listed) < 0, f'"{key}" is not a household of {households.source}')
    is_unused = home_of(table, key, households) < 0
    return leave_out(table, is_unused, "the records of households that are not used", notes)


def home_of(table: Table, key: str, households: Table) -> IntArray:
    """Return the position of each row's household, or -1."""
    return table.positions(key, households.labels("household"))


def read_members(settings: SurveyPersons | SurveyTrips, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the persons or trips of the households in use, before `keep` is applied."""
    are_persons = isinstance(settings, SurveyPersons)
    place = "survey.persons" if are_persons else "survey.trips"
    table = read_source(settings, notes)
    table = without_duplicates(
        table, settings.duplicates, place, notes, unless_alike=are_persons, within=settings.household
    )
    return of_households(table, settings.household, households, listed, notes)


def read_persons(
    settings: SurveyPersons, households: Table, listed: Array, notes: list[Note]
) -> tuple[Table, dict[str, Array]]:
    """Return the persons, and each of their `totals` by household."""
    table = read_members(settings, households, listed, notes)
    table = apply_keep(table, settings.keep, notes)
    home = home_of(table, settings.household, households)
    weights = {}
    if settings.weight is not None:
        weights["weight"] = own_weights(table, settings.weight, households.numbers("weight")[home], "household", notes)
    table = map_columns(table, settings.columns, notes)
    totals = _household_totals(table, settings, households, home, notes)

    keys: dict[str, Array] = {"household": households.labels("household")[home]}
    if settings.id is not None:
        keys["person"] = table.ids(settings.id)
        full_ids = Table({"person": _full_ids(keys["household"], keys["person"])}, table.source, table.rows)
        full_ids.ids("person", unique=True)  # refuses a person who is listed twice
    return table.with_columns(keys | weights).only([*keys, *weights, *settings.columns]), totals


def _household_totals(
    persons: Table, settings: SurveyPersons, households: Table, home: IntArray, notes: list[Note]
) -> dict[str, Array]:
    has_nobody = np.bincount(home, minlength=len(households)) == 0
    if has_nobody.any():
        text = f"no person is listed for {households.describe(has_nobody)}; their totals are 0."
        notes.append(Note(households.source, text))
    remedy = "Give it a name in survey.persons.columns, with `missing: [{codes}]` and `impute`."
    notes += codes_in(persons, set(settings.totals.values()) - settings.columns.keys(), remedy)
    return {
        label: np.bincount(home, persons.finite(source), minlength=len(households))
        for label, source in settings.totals.items()
    }


def traveller_of(trips: Table, settings: SurveyTrips, persons: Table) -> IntArray:
    """Return the position of each trip's traveller among the persons, who must have ids."""
    assert settings.person is not None
    household_ids = np.unique(persons.columns["household"])
    # A household with no persons has the position -1, and so the id "".
    trip_households = np.append(household_ids, "")[trips.positions(settings.household, household_ids)]
    traveller = match(
        _full_ids(trip_households, trips.ids(settings.person)),
        _full_ids(persons.columns["household"], persons.columns["person"]),
    )
    trips.refuse(traveller < 0, f"the traveller is not in {persons.source}")
    return traveller


def _full_ids(households: Array, persons: Array) -> Array:
    """Return ids that name a person within the whole survey."""
    return np.array(
        [f"{household} / {person.lstrip('0')}" for household, person in zip(households, persons, strict=True)], str
    )


def no_persons() -> Table:
    """Return an empty table of persons, for a survey that has no persons file."""
    return Table({"household": np.zeros(0, str)}, "no persons")
