"""The records that belong to a survey's households, and how they find their household and their traveller."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.notes import Note
from fourstep.sources.tables import read_source
from fourstep.survey.columns import apply_keep, leave_out, map_columns
from fourstep.survey.settings import SurveyPersons, SurveyTrips
from fourstep.survey.weights import own_weights
from fourstep.table import Table, match
from fourstep.table.warnings import codes_in, without_duplicates


def of_households(table: Table, key: str, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the rows of the `households` in use. One of a household that is not even `listed` is refused."""
    table.refuse(table.positions(key, listed) < 0, f'"{key}" is not a household of {households.source}')
    return leave_out(table, home_of(table, key, households) < 0, "the records of households that are not used", notes)


def home_of(table: Table, key: str, households: Table) -> IntArray:
    """Return the position of each row's household, or -1."""
    return table.positions(key, households.labels("household"))


def read_members(settings: SurveyPersons | SurveyTrips, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the persons or trips of the households in use, before `keep`."""
    is_persons = isinstance(settings, SurveyPersons)
    place, table = "survey.persons" if is_persons else "survey.trips", read_source(settings, notes)
    table = without_duplicates(table, settings.duplicates, place, notes, is_persons, settings.household)
    return of_households(table, settings.household, households, listed, notes)


def read_persons(
    settings: SurveyPersons, households: Table, listed: Array, notes: list[Note]
) -> tuple[Table, dict[str, Array]]:
    """Return the persons, and each of their `totals` by household."""
    table = apply_keep(read_members(settings, households, listed, notes), settings.keep, notes)
    home = home_of(table, settings.household, households)
    keys: dict[str, Array] = {"household": households.labels("household")[home]}
    weights = {}
    if settings.weight is not None:
        weights["weight"] = own_weights(table, settings.weight, households.numbers("weight")[home], "household", notes)
    table = map_columns(table, settings.columns, notes)
    if (empty := np.bincount(home, minlength=len(households)) == 0).any():
        text = f"no person is listed for {households.describe(empty)}; their totals are 0."
        notes.append(Note(households.source, text))
    remedy = "Give it a name in survey.persons.columns, with `missing: [{codes}]` and `impute`."
    notes += codes_in(table, set(settings.totals.values()) - settings.columns.keys(), remedy)
    totals = {k: np.bincount(home, table.finite(source), len(households)) for k, source in settings.totals.items()}
    if settings.id is not None:
        keys["person"] = table.ids(settings.id)
        Table({"person": _joined(keys)}, table.source, table.rows).ids("person", unique=True)
    return table.with_columns(keys | weights).only([*keys, *weights, *settings.columns]), totals


def traveller_of(trips: Table, settings: SurveyTrips, persons: Table) -> IntArray:
    """Return the position of each trip's traveller among persons that have ids."""
    assert settings.person is not None
    homes = np.unique(persons.columns["household"])
    home = np.append(homes, "")[trips.positions(settings.household, homes)]
    who = match(_joined({"household": home, "person": trips.ids(settings.person)}), _joined(persons.columns))
    trips.refuse(who < 0, f"the traveller is not in {persons.source}")
    return who


def _joined(keys: Mapping[str, Array]) -> Array:
    return np.array([f"{h} / {p.lstrip('0')}" for h, p in zip(keys["household"], keys["person"], strict=True)], str)
