"""Plain tables of lines, and of the nodes that each one passes."""

from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note, Severity
from fourstep.sources.tables import read_table
from fourstep.sources.transit.timetable import (
    KINDS,
    LINES,
    NUMBERS,
    STOPS,
    Periods,
    Timetable,
    degrees_in,
    no_transfers,
    with_default_columns,
)
from fourstep.table import Table
from fourstep.table.cells import id_keys

_CALL_COLUMNS = ("line", "sequence", "node", "stop", "board", "alight", "minutes")


def is_line_tables(path: str) -> bool:
    """Say whether a feed is a folder of tables of lines, and not GTFS."""
    return Path(path, "lines.csv").is_file()


def has_capacities(path: str) -> bool:
    """Say whether a feed is a folder of tables that gives any line's capacity."""
    if not is_line_tables(path):
        return False
    return not np.isnan(_numbers(_read(Path(path, "lines.csv")), "capacity", np.nan)).all()


def _read(file: Path) -> Table:
    """Read a table, with underscores for the spaces in its columns' names."""
    table = read_table(file)
    columns = {label.replace(" ", "_"): cells for label, cells in table.columns.items()}
    return Table(columns, table.source, table.rows, table.decimal)


def _numbers(table: Table, column: str, default: float) -> FloatArray:
    """Return an optional column of numbers that are not negative, with the `default` for blanks."""
    if not table.find(column):
        return np.full(len(table), float(default))
    values = table.numbers(column)
    table.refuse(table.clock_times(column), f'"{column}" is written like a time of day', "Give a plain number.")
    table.refuse((values < 0) | np.isinf(values), f'"{column}" is negative or infinite')
    return np.where(np.isnan(values), default, values)


def _labels(table: Table, column: str, default: Array | str) -> Array:
    """Return an optional column of text, with the `default` for blanks."""
    labels = table.labels(column) if table.find(column) else np.full(len(table), "")
    return np.where(labels == "", default, labels)


def read_line_tables(folder: str, periods: Periods, notes: list[Note]) -> Timetable:
    """Read lines.csv, line_nodes.csv and any nodes.csv."""
    line_table = _read(Path(folder, "lines.csv"))
    call_table = _read(Path(folder, "line_nodes.csv"))
    lines = _lines(line_table, periods, notes)
    call_table, line = _in_travel_order(call_table, lines)
    if unused := [column for column in call_table.columns if column.casefold() not in _CALL_COLUMNS]:
        notes.append(Note(call_table.source, f"the columns {listing(unused)} are not used."))

    nodes, stop = np.unique(id_keys(call_table.ids("node")), return_inverse=True)
    is_stop = _numbers(call_table, "stop", default=1) > 0
    calls = pd.DataFrame({"line": line, "stop": stop})
    calls["can_board"] = is_stop & (_numbers(call_table, "board", default=1) > 0)
    calls["can_alight"] = is_stop & (_numbers(call_table, "alight", default=1) > 0)
    stops_of_line = np.bincount(line, is_stop, len(lines))
    line_table.refuse(stops_of_line < 2, "the line has fewer than two stops in line_nodes.csv")

    is_first = np.diff(line, prepend=-1) != 0
    minutes = _numbers(call_table, "minutes", default=np.nan)
    call_table.refuse(is_first & (minutes > 0), '"minutes" are from the node before, so a line\'s first has none')
    ride = np.roll(np.where(is_first, 0, minutes), -1)  # a timetable has the minutes to the next call
    dwell = _numbers(line_table, "dwell", default=0)[line] * is_stop
    for period in periods:
        calls[f"dwell_{period}"] = dwell
        calls[f"ride_{period}"] = ride
    timetable = Timetable(_stops(Path(folder, "nodes.csv"), nodes), lines, calls, no_transfers())
    return with_returns(timetable, _numbers(line_table, "two_way", default=0) > 0)


def _in_travel_order(calls: Table, lines: pd.DataFrame) -> tuple[Table, IntArray]:
    """Return line_nodes.csv sorted by line and by any `sequence`, and each row's position among the `lines`."""
    line = calls.positions("line", lines["line"])
    calls.refuse(line < 0, "the line is not in lines.csv")
    sequence = calls.finite("sequence") if calls.find("sequence") else np.arange(len(calls))
    order = np.lexsort((sequence, line))
    calls = calls.take(order)
    line = line[order]
    is_repeat = (np.diff(line, prepend=-1) == 0) & (np.diff(sequence[order], prepend=np.nan) == 0)
    calls.refuse(is_repeat, "a line has this sequence twice")
    return calls, line


def _lines(table: Table, periods: Periods, notes: list[Note]) -> pd.DataFrame:
    """Return lines.csv as a timetable's lines."""
    ids = table.ids("line", unique=True)
    lines = pd.DataFrame({"line": ids})
    lines["direction"] = _labels(table, "direction", default="")
    lines["route"] = _labels(table, "route", default=ids)
    lines["name"] = _labels(table, "name", default=lines["route"].to_numpy())
    lines["operator"] = _labels(table, "operator", default="")
    lines["kind"] = _labels(table, "kind", default="bus")
    lines["kind"] = lines["kind"].str.lower()
    table.refuse(~lines["kind"].isin(KINDS).to_numpy(), f'"kind" should be one of {listing(KINDS, 9)}')
    lines = lines.assign(**{column: _numbers(table, column, default) for column, default in NUMBERS.items()})
    for column in ("capacity", "speed", "time_factor"):
        table.refuse(lines[column].to_numpy() == 0, f'"{column}" is 0', "Leave it blank if it is not known.")
    headway_columns = [column for column in table.columns if column.casefold().startswith("headway")]
    lines = lines.assign(**_headways(table, headway_columns, periods, notes))
    known = {*lines.columns, "feed", "dwell", "two_way", *map(str.casefold, headway_columns)}
    others = {column: table.values(column) for column in table.columns if column.casefold() not in known}
    if others:
        text = f"only a change's `where` can use the columns {listing(others)}."
        notes.append(Note(table.source, text, Severity.INFO))
    return with_default_columns(lines.assign(**others), LINES | NUMBERS)


def _headways(table: Table, columns: list[str], periods: Periods, notes: list[Note]) -> dict[str, FloatArray]:
    """Return a column `headway_<period>` for each period, from the table's `columns`. It is NaN for no service."""
    headways = {}
    used = set()
    for period in periods:
        column = table.find(f"headway_{period}") or table.find("headway")
        if column is None:
            wanted = f'"headway_{period}" or "headway"' if period else '"headway", and the period has no name'
            raise InputError(f"{table.source}: it has no column {wanted}. Its headways are in: {listing(columns, 12)}")
        minutes = _numbers(table, column, default=np.nan)
        headways[f"headway_{period}"] = np.where(minutes == 0, np.nan, minutes)
        used.add(column)
    if unused := [column for column in columns if column not in used]:
        notes.append(Note(table.source, f"no period uses {listing(unused)}.", Severity.INFO))
    return headways


def _stops(file: Path, nodes: Array) -> pd.DataFrame:
    """Return a stop for each of the lines' `nodes`, and then for each other node in the `file`, if there is one."""
    stops = pd.DataFrame({"stop": nodes, "node": nodes})
    if file.is_file():
        table = _read(file)
        lon, lat = degrees_in(table, "lon", "lat")
        places = pd.DataFrame({"lon": lon, "lat": lat, "name": _labels(table, "name", "")})
        places = places.set_axis(id_keys(table.ids("node", unique=True)))
        all_nodes = np.append(nodes, np.setdiff1d(places.index, nodes))  # a new line may call at the others
        stops = pd.DataFrame({"stop": all_nodes, "node": all_nodes}).join(places, on="node").fillna({"name": ""})
    return with_default_columns(stops, STOPS)


def with_returns(timetable: Timetable, is_two_way: Array) -> Timetable:
    """Add the way back of some lines: the same name, stops and times, in reverse."""
    lines = timetable.lines
    calls = timetable.calls
    return_lines = lines[is_two_way]
    direction = return_lines["direction"]
    return_lines = return_lines.assign(direction=(direction + " back").where(direction != "", ""))
    return_calls = calls[is_two_way[calls["line"]]].iloc[::-1].sort_values("line", kind="stable")
    for column in calls.columns:
        if column.startswith("ride_"):  # the ride from a call is now the one that led to it
            return_calls[column] = return_calls.groupby("line")[column].shift(-1, fill_value=0)
    return_calls = return_calls.assign(can_board=return_calls["can_alight"], can_alight=return_calls["can_board"])
    return_line_of = len(lines) + np.cumsum(is_two_way) - 1
    return_calls["line"] = return_line_of[return_calls["line"]]
    return timetable._replace(
        lines=pd.concat([lines, return_lines], ignore_index=True),
        calls=pd.concat([calls, return_calls], ignore_index=True),
    )
