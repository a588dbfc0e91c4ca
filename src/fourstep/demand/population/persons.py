"""The seed's persons, and a seed whose file has a row for each, as extracts of PUMS often do."""

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.demand.population.settings import SeedPersons, SeedSettings
from fourstep.errors import InputError, listing
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_source
from fourstep.survey.columns import apply_keep, leave_out, map_columns
from fourstep.table import Table
from fourstep.table.warnings import without_duplicates

HOME = "row of the seed"  # the column that has each person's household. No attribute can have this name
STANDS_FOR = "persons it stands for"  # likewise: a person's own weight over the household's


def by_household(table: Table, settings: SeedSettings, notes: list[Note]) -> Table:
    """Return a row for each household, with the `totals` over its persons."""
    if settings.pums and table.find("SPORDER") and (absent := [c for c in ("WGTP", "NP") if not table.find(c)]):
        raise InputError(
            f"{table.source}: this is PUMS's file of persons, which lacks the household's {listing(absent)}. Give the "
            "file of households, or an extract that has their columns too."
        )
    if settings.id is None:
        return table
    if settings.pums or settings.totals:
        table = without_duplicates(table, settings.duplicates, "weighting.seed", notes, True, settings.id)
    home = table.groups(settings.id)
    first = np.unique(home, return_index=True)[1]
    again = first[home] != np.arange(len(table))
    repeated = f'"{settings.id}" repeats ({table.describe(again)})' if again.any() else ""
    if not (settings.totals or (settings.pums and _lists_persons(table, home))):
        remedy = "If a row is a person, give `weighting.seed.totals`. If it is a household, leave out `id`."
        notes += [Note(table.source, f"{repeated}, and each row counts as a household. {remedy}")] if repeated else []
        return table
    sources = [settings.weight, settings.keep or "1", *(c.source or label for label, c in settings.columns.items())]
    for column in sorted(filter(table.find, names_in(map(table.expression, sources)))) if repeated else ():
        cells = table.labels(column)
        table.refuse(
            cells != cells[first][home],
            f'{settings.id} repeats, and "{column}" differs between the rows of one household',
            "To add something up over its persons, use `totals`.",
        )
    if repeated:
        text = f"{repeated}, so a row is taken to be a person. There are {len(first):,} households."
        notes.append(Note(table.source, text, Severity.INFO))
    # PUMS leaves blank what does not apply, such as a child's employment.
    amounts = {
        k: np.nan_to_num(table.evaluate(x)) if settings.pums else table.finite(x) for k, x in settings.totals.items()
    }
    households = table.take(first).with_columns({label: np.bincount(home, each) for label, each in amounts.items()})
    households.listed = len(households)
    return households


def _lists_persons(pums: Table, home: IntArray) -> bool:
    """Say whether the rows are persons. A seed may instead repeat a household, to divide its weight."""
    if pums.find("SPORDER") or not pums.find("NP"):
        return True
    return bool((np.bincount(home)[home] == pums.numbers("NP")).mean() > 0.9)


def read_persons(settings: SeedPersons, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the persons of the seed's `households`. Others of those that its file has `listed` are left out."""
    key, table = settings.household, read_source(settings, notes)
    table = without_duplicates(table, settings.duplicates or "keep", "weighting.seed.persons", notes)
    households.ids("household", unique=True)
    table.refuse(table.positions(key, np.unique(listed)) < 0, f'"{key}" is not a household of {households.source}')
    ids = households.labels("household")
    table = leave_out(table, table.positions(key, ids) < 0, "the persons of households that are not used", notes)
    table = map_columns(apply_keep(table, settings.keep, notes), settings.columns, notes)
    return table.with_columns({"household": ids[table.positions(key, ids)]})


def in_households(persons: Table, own: list[str], households: Table, shared: list[str], is_weighted: bool) -> Table:
    """Return the persons' `own` attributes, with their households' rows and `shared` attributes."""
    home = persons.positions("household", households.labels("household"))
    columns = {label: persons.columns[label] for label in ("household", *own)} | {HOME: home}
    columns |= {label: households.columns[label][home] for label in shared}
    columns[STANDS_FOR] = np.ones(len(home))
    if is_weighted:
        columns[STANDS_FOR] = persons.numbers("weight") / households.numbers("weight")[home]
    table = Table(columns, persons.source, persons.rows, persons.decimal, persons.listed)
    order = np.argsort(home, kind="stable")
    return table.take(order[columns[STANDS_FOR][order] > 0])
