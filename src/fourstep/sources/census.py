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
_PARTS = {"state": 2, "county": 3, "tract": 6, "block group": 1}


def widened(raw: Table) -> Table:
    """Return a table with a row an area, from tidycensus's with a row for each area and variable. Others stay."""
    value = raw.find("estimate") or raw.find("value")
    if not (value and raw.find("variable") and raw.find("GEOID")):
        return raw
    area, (variables, variable) = raw.groups("GEOID"), np.unique(raw.ids("variable"), return_inverse=True)
    row = np.full((len(variables), area.max() + 1), -1)
    row[variable, area] = np.arange(len(raw))
    raw.refuse(row[variable, area] != np.arange(len(raw)), "an area has the same variable again further down")
    cells, areas = np.append(census_cells(raw.labels(value)), ""), raw.take(np.unique(area, return_index=True)[1])
    return areas.with_columns({str(label): cells[rows] for label, rows in zip(variables, row, strict=True)})


def census_table(raw: Table, table: str, lines: int, wanted: Sequence[int]) -> Table:
    """The table has `lines` lines, of which those `wanted` must add up to the first. NaN is "not available"."""
    # tidycensus drops the E that marks an estimate, and the Summary File has it before the line.
    spelt = {re.fullmatch(rf"{table}_?E?(\d{{3}})", column, re.IGNORECASE) for column in raw.columns} - {None}
    raw = raw.with_columns({f"{table}_{found[1]}E": raw.columns[found[0]] for found in spelt if found})
    first, names = next(iter(raw.columns)), [f"{table}_{line:03}E" for line in range(1, lines + 1)]
    if first.lower().startswith("label"):
        raw = _from_view(raw, first, names, table)
    elif old := [column for column in raw.columns if re.fullmatch(r"HD01_VD\d+", column, re.IGNORECASE)]:
        _require_lines(raw, len(old), lines, table)  # FactFinder's numbers skip, so only their order tells the line
        raw = raw.with_columns({name: raw.columns[column] for name, column in zip(names, old, strict=True)})
    elif not any(map(raw.find, names)):
        others = {found[0] for column in raw.columns if (found := re.match(r"[BC]\d{5}[A-Z]?(?=_)", column))}
        raise InputError(
            f"{raw.source}: this is not the Census table {table}." + f" It has {listing(others)}." * bool(others)
        )
    raw.require(names[line - 1] for line in wanted)
    counts = {
        name: raw.with_columns({name: census_cells(raw.labels(name))}).numbers(name) for name in names if raw.find(name)
    }
    for name, values in counts.items():
        raw.refuse((values < 0) | np.isinf(values), f'"{name}" is not a number of households')
    if names[0] in counts:
        total = np.sum([counts[names[line - 1]] for line in wanted], axis=0)
        raw.refuse(
            np.abs(total - counts[names[0]]) > 0.5 * len(wanted), f"the classes of {table} do not add up to its total"
        )
    return raw.with_columns(counts | ({} if raw.find(AREA) else {AREA: _areas(raw)}))


def _require_lines(raw: Table, found: int, lines: int, table: str) -> None:
    if found != lines:
        raise InputError(f"{raw.source}: it has {found} lines, but {table} has {lines}. Is it another table?")


def _areas(raw: Table) -> Array:
    if column := raw.find("GEO.id2") or raw.find("GEO_ID") or raw.find("GEO.id") or raw.find("GEOID"):
        full = raw.ids(column)
        codes = np.array([label.rpartition("US")[2] or label for label in full])
        # The Summary File has every kind of area, and a ZIP code can be a county's code too.
        _, place, times = np.unique(id_keys(codes), return_inverse=True, return_counts=True)
        is_nested = np.char.startswith(full[:, None], _NESTED).any(axis=1) | (full == codes)
        return np.where((times[place] > 1) & ~is_nested, full, codes)
    parts = [np.char.zfill(raw.ids(part), width) for part, width in _PARTS.items() if raw.find(part)]
    if parts:
        return np.array(["".join(codes) for codes in zip(*parts, strict=True)])
    return raw.ids(list(raw.columns)[-1] if not raw.find("NAME") else "NAME")


def _from_view(raw: Table, first: str, names: Sequence[str], table: str) -> Table:
    """Read the table as the website shows it, with areas across or down. They have names there, and no codes."""
    labels, others = raw.labels(first), list(raw.columns)[1:]
    if areas := [column for column in others if column.endswith("!!Estimate")]:
        _require_lines(raw, len(raw), len(names), table)
        cells = np.array([raw.labels(column) for column in areas]).T
        named = np.array([column.removesuffix("!!Estimate") for column in areas])
        return Table({AREA: named, **dict(zip(names, cells, strict=True))}, raw.source, named, raw.decimal)
    rows = np.flatnonzero(labels == "Estimate")
    if not len(rows) or rows[0] == 0:
        raise InputError(f"{raw.source}: no column or row of this view is an Estimate")
    _require_lines(raw, len(others), len(names), table)
    columns = {name: raw.labels(column)[rows] for name, column in zip(names, others, strict=True)}
    return Table({AREA: labels[rows - 1], **columns}, raw.source, raw.rows[rows], raw.decimal)
