"""Read a control's counts for each area, from its own file or from the zone table."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.population import census
from fourstep.demand.population.settings import Control
from fourstep.errors import InputError, Problems, listing, located
from fourstep.expressions import Expr
from fourstep.notes import Note
from fourstep.schema import Formula
from fourstep.sources.census import AREA, census_table, widened
from fourstep.sources.tables import read_table
from fourstep.table import Table, match
from fourstep.table.warnings import code_notes
from fourstep.zones.variables import ZoneVariables

AreaCounts = dict[str, FloatArray]  # each of a control's `fields`, with a value for each area


def counts_from_zones(zones: ZoneVariables, fields: Mapping[str, Expr], areas: Array) -> AreaCounts:
    """Return the counts of a control whose areas are zones. `fields` are expressions of zone variables."""
    table = zones.table.take(match(areas, zones.ids))
    exprs = {field: zones.expr(expr) for field, expr in fields.items()}
    counts = {}
    problems = Problems()
    for field, expr in exprs.items():
        with problems.catch():
            counts[field] = table.finite(expr, at_least=0)
    problems.raise_any()
    return counts


def counts_from_file(control: Control, areas: Array, groups: list[Formula], notes: list[Note]) -> AreaCounts:
    """Return the counts of a control that has a file. A Census table's classes are merged to the segments' `groups`."""
    table = _rows_of_areas(_read_file(control, groups, notes), control.area or AREA, areas)
    with located(table.source):
        exprs = {field: table.expression(source) for field, source in control.fields.items()}
    counts = {}
    problems = Problems()
    for field, expr in exprs.items():
        with problems.catch():
            _check_for_codes(table, expr, notes)
            counts[field] = table.finite(expr, at_least=0)
    problems.raise_any()
    return counts


def _read_file(control: Control, groups: list[Formula], notes: list[Note]) -> Table:
    assert control.file is not None
    raw = widened(read_table(control.file, control.sheet, control, notes, control.table or ""))
    if control.table is None:
        return raw
    layout = census.TABLES[control.table]
    lines = [cell.line for cell in (layout.by_size if control.size else layout.cells)]
    table = census_table(raw, control.table, layout.lines, lines)
    _, warnings = control.from_census(groups)
    notes += [Note(control.file, text) for text in warnings]

    # An area whose counts are not available has none, and is then reported as following the seed.
    columns = [census.column(control.table, line) for line in lines]
    counts = {column: table.numbers(column) for column in columns}
    is_unavailable = np.isnan(list(counts.values())).any(axis=0)
    return table.with_columns({column: np.where(is_unavailable, 0, values) for column, values in counts.items()})


def _rows_of_areas(table: Table, key: str, areas: Array) -> Table:
    """Return the row of each of the `areas`, in their order. The column `key` has each row's area."""
    areas_in_file, _ = table.coded(key)
    table = table.take(table.positions(key, areas) >= 0)
    row = match(areas, table.ids(key, unique=True))
    if (row < 0).any():
        raise InputError(
            f'{table.source}: "{key}" has no row for area {listing(areas[row < 0])}. It has {listing(areas_in_file, 3)}'
        )
    return table.take(row)


def _check_for_codes(table: Table, expr: Expr, notes: list[Note]) -> None:
    """Check each column of an expression by itself, since a negative code must not hide in a sum."""
    for column, cells in table.fetch(expr).items():
        if cells.dtype.kind == "f":
            table.refuse(cells < 0, f'"{column}" is negative, which the Census uses for "not available"')
            notes += code_notes(table, column, cells, "Correct the file.")
