"""Read the seed's persons, and reduce a seed with a row per person, as PUMS extracts often have, to households."""

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.demand.population.settings import SeedPersons, SeedSettings
from fourstep.errors import InputError, listing
from fourstep.expressions import names_in
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_source
from fourstep.survey.columns import map_columns
from fourstep.table import Table
from fourstep.table.selection import apply_keep, leave_out
from fourstep.table.warnings import without_duplicates

# Columns of the table of persons. No attribute can have these names.
HOME = "row of the seed"  # the position of the person's household
STANDS_FOR = "persons it stands for"  # the person's own weight over the household's


def by_household(table: Table, settings: SeedSettings, notes: list[Note]) -> Table:
    """Return the seed with a row for each household. If its rows are persons, the `totals` are summed over them."""
    if settings.pums:
        _require_household_columns(table)
    if settings.id is None:
        return table
    if settings.pums or settings.totals:
        table = without_duplicates(
            table, settings.duplicates, "weighting.seed", notes, unless_alike=True, within=settings.id
        )
    home = table.groups(settings.id)
    first_row = np.unique(home, return_index=True)[1]
    is_repeat = first_row[home] != np.arange(len(table))
    rows_are_persons = settings.totals or (settings.pums and _lists_persons(table, home))

    if is_repeat.any():
        cause = f'"{settings.id}" repeats ({table.describe(is_repeat)})'
        if rows_are_persons:
            _require_same_within_households(table, settings, first_row[home])
            text = f"{cause}, so a row is taken to be a person. There are {len(first_row):,} households."
            notes.append(Note(table.source, text, Severity.INFO))
        else:
            remedy = "If a row is a person, give `weighting.seed.totals`. If it is a household, leave out `id`."
            notes.append(Note(table.source, f"{cause}, and each row counts as a household. {remedy}"))
    if not rows_are_persons:
        return table

    totals = {}
    for label, source in settings.totals.items():
        # PUMS leaves blank what does not apply, such as a child's employment.
        amounts = np.nan_to_num(table.evaluate(source)) if settings.pums else table.finite(source)
        totals[label] = np.bincount(home, amounts)
    households = table.take(first_row).with_columns(totals)
    households.listed = len(households)
    return households


def _require_household_columns(pums: Table) -> None:
    absent = [column for column in ("WGTP", "NP") if not pums.find(column)]
    if absent and pums.find("SPORDER"):
        raise InputError(
            f"{pums.source}: this is PUMS's file of persons, which lacks the household's {listing(absent)}. Give the "
            "file of households, or an extract that has their columns too."
        )


def _lists_persons(pums: Table, home: IntArray) -> bool:
    """Say whether the rows are persons. A seed may instead repeat a household, to divide its weight."""
    if pums.find("SPORDER") or not pums.find("NP"):
        return True
    has_row_for_each_person = np.bincount(home)[home] == pums.numbers("NP")
    return bool(has_row_for_each_person.mean() > 0.9)


def _require_same_within_households(table: Table, settings: SeedSettings, first_row: IntArray) -> None:
    """Refuse a household column that differs between its persons. `first_row` maps a row to its household's first."""
    sources = [settings.weight, settings.keep or "1"]
    sources += [column.source or label for label, column in settings.columns.items()]
    used = names_in(map(table.expression, sources))
    for column in sorted(filter(table.find, used)):
        cells = table.labels(column)
        table.refuse(
            cells != cells[first_row],
            f'{settings.id} repeats, and "{column}" differs between the rows of one household',
            "To add something up over its persons, use `totals`.",
        )


def read_persons(settings: SeedPersons, households: Table, listed: Array, notes: list[Note]) -> Table:
    """Return the persons of the seed's `households`.

    `listed` has the ids of all households in the seed's file. The persons of those that are not used are left out.
    """
    key = settings.household
    table = read_source(settings, notes)
    table = without_duplicates(table, settings.duplicates or "keep", "weighting.seed.persons", notes)
    households.ids("household", unique=True)  # refuses an id that repeats
    table.refuse(table.positions(key, np.unique(listed)) < 0, f'"{key}" is not a household of {households.source}')
    ids = households.labels("household")
    table = leave_out(table, table.positions(key, ids) < 0, "the persons of households that are not used", notes)
    table = apply_keep(table, settings.keep, notes)
    table = map_columns(table, settings.columns, notes)
    return table.with_columns({"household": ids[table.positions(key, ids)]})


def in_households(persons: Table, own: list[str], households: Table, shared: list[str], is_weighted: bool) -> Table:
    """Return the persons in the order of their households, leaving out any of weight 0.

    The table has the persons' `own` attributes, their households' `shared` ones, HOME and STANDS_FOR.
    """
    home = persons.positions("household", households.labels("household"))
    stands_for = persons.numbers("weight") / households.numbers("weight")[home] if is_weighted else np.ones(len(home))
    columns = {
        **{label: persons.columns[label] for label in ("household", *own)},
        HOME: home,
        **{label: households.columns[label][home] for label in shared},
        STANDS_FOR: stands_for,
    }
    table = Table(columns, persons.source, persons.rows, persons.decimal, persons.listed)
    order = np.argsort(home, kind="stable")
    return table.take(order[stands_for[order] > 0])
