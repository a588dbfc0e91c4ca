"""A Census table in any of the layouts that it is downloaded in, as a row an area and a column a line."""

import re
from collections.abc import Sequence

import numpy as np

from fourstep.arrays import Array
from fourstep.errors import InputError, listing
from fourstep.sources.layout import census_cells
from fourstep.table import Table
from fourstep.table.cells import id_keys

AREA = "area"
_NESTED = [f"{level}0000US" for level in ("040", "050", "140", "150")]  # state, county, tract and block group
_CODE_DIGITS = {"state": 2, "county": 3, "tract": 6, "block group": 1}
_TABLE_ID = re.compile(r"[BC]\d{5}[A-Z]?(?=_)")


def widened(raw: Table) -> Table:
    """Return a table with a row an area, from tidycensus's with a row for each area and variable. Others stay."""
    value = raw.find("estimate") or raw.find("value")
    if not (value and raw.find("variable") and raw.find("GEOID")):
        return raw
    area = raw.groups("GEOID")
    variables, variable = np.unique(raw.ids("variable"), return_inverse=True)
    row_of = np.full((len(variables), area.max() + 1), -1)  # by variable and area
    row_of[variable, area] = np.arange(len(raw))
    raw.refuse(row_of[variable, area] != np.arange(len(raw)), "an area has the same variable again further down")
    cells = np.append(census_cells(raw.labels(value)), "")  # the blank is for row -1
    _, first_rows = np.unique(area, return_index=True)
    columns = {str(label): cells[rows] for label, rows in zip(variables, row_of, strict=True)}
    return raw.take(first_rows).with_columns(columns)


def census_table(raw: Table, table: str, lines: int, wanted: Sequence[int]) -> Table:
    """Return a Census table with a column `area`, and a column of numbers for each line, such as B08201_001E.

    The table has `lines` lines, of which those `wanted` must add up to the first. NaN is "not available".
    """
    names = [f"{table}_{line:03}E" for line in range(1, lines + 1)]
    wanted_names = [names[line - 1] for line in wanted]
    raw = _with_line_names(raw, table, names)
    raw.require(wanted_names)
    counts = {}
    for name in names:
        if raw.find(name):
            counts[name] = raw.with_columns({name: census_cells(raw.labels(name))}).numbers(name)
    for name, values in counts.items():
        raw.refuse((values < 0) | np.isinf(values), f'"{name}" is not a number of households')
    if names[0] in counts:
        difference = np.sum([counts[name] for name in wanted_names], axis=0) - counts[names[0]]
        raw.refuse(np.abs(difference) > 0.5 * len(wanted), f"the classes of {table} do not add up to its total")
    if not raw.find(AREA):
        counts[AREA] = _area_ids(raw)
    return raw.with_columns(counts)


def _with_line_names(raw: Table, table: str, names: Sequence[str]) -> Table:
    """Return a table with a column of each of the lines' `names` that it has, however it was laid out."""
    # tidycensus drops the E that marks an estimate, and the Summary File has it before the line.
    spelling = re.compile(rf"{table}_?E?(\d{{3}})", re.IGNORECASE)
    matches = filter(None, map(spelling.fullmatch, raw.columns))
    raw = raw.with_columns({f"{table}_{match[1]}E": raw.columns[match[0]] for match in matches})
    first_column = next(iter(raw.columns))
    if first_column.lower().startswith("label"):
        return _from_view(raw, first_column, names, table)
    factfinder = [column for column in raw.columns if re.fullmatch(r"HD01_VD\d+", column, re.IGNORECASE)]
    if factfinder:  # whose numbers skip, so only their order tells the line
        _require_lines(raw, len(factfinder), len(names), table)
        return raw.with_columns({name: raw.columns[column] for name, column in zip(names, factfinder, strict=True)})
    if not any(map(raw.find, names)):
        other_tables = {match[0] for match in map(_TABLE_ID.match, raw.columns) if match}
        hint = f" It has {listing(other_tables)}." if other_tables else ""
        raise InputError(f"{raw.source}: this is not the Census table {table}.{hint}")
    return raw


def _require_lines(raw: Table, count: int, lines: int, table: str) -> None:
    if count != lines:
        raise InputError(f"{raw.source}: it has {count} lines, but {table} has {lines}. Is it another table?")


def _area_ids(raw: Table) -> Array:
    """Return each row's FIPS code, or where the table has none its name."""
    column = raw.find("GEO.id2") or raw.find("GEO_ID") or raw.find("GEO.id") or raw.find("GEOID")
    if column:
        full_ids = raw.ids(column)
        codes = np.array([label.rpartition("US")[2] or label for label in full_ids])
        # The Summary File has every kind of area, and a ZIP code can be a county's code too.
        _, code_of_row, rows_with_code = np.unique(id_keys(codes), return_inverse=True, return_counts=True)
        is_shared = rows_with_code[code_of_row] > 1
        is_nested = np.char.startswith(full_ids[:, None], _NESTED).any(axis=1) | (full_ids == codes)
        return np.where(is_shared & ~is_nested, full_ids, codes)
    parts = [np.char.zfill(raw.ids(part), digits) for part, digits in _CODE_DIGITS.items() if raw.find(part)]
    if parts:
        return np.array(["".join(codes) for codes in zip(*parts, strict=True)])
    return raw.ids("NAME" if raw.find("NAME") else list(raw.columns)[-1])


def _from_view(raw: Table, label_column: str, names: Sequence[str], table: str) -> Table:
    """Read the table as the website shows it, with areas across or down. They have names there, and no codes."""
    labels = raw.labels(label_column)
    data_columns = list(raw.columns)[1:]
    area_columns = [column for column in data_columns if column.endswith("!!Estimate")]
    if area_columns:
        _require_lines(raw, len(raw), len(names), table)
        cells = np.array([raw.labels(column) for column in area_columns]).T
        areas = np.array([column.removesuffix("!!Estimate") for column in area_columns])
        return Table({AREA: areas, **dict(zip(names, cells, strict=True))}, raw.source, areas, raw.decimal)
    rows = np.flatnonzero(labels == "Estimate")  # each is under the row with its area's name
    if not len(rows) or rows[0] == 0:
        raise InputError(f"{raw.source}: no column or row of this view is an Estimate")
    _require_lines(raw, len(data_columns), len(names), table)
    columns = {name: raw.labels(column)[rows] for name, column in zip(names, data_columns, strict=True)}
    return Table({AREA: labels[rows - 1], **columns}, raw.source, raw.rows[rows], raw.decimal)
