"""Plain tables of lines, and of the nodes that each one passes."""

from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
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
    filled,
    no_transfers,
)
from fourstep.table import Table
from fourstep.table.cells import id_keys
from fourstep.table.warnings import clock_times

_OF_CALLS = ("line", "sequence", "node", "stop", "board", "alight", "minutes")


def is_line_tables(path: str) -> bool:
    """Say whether a feed is a folder of them."""
    return Path(path, "lines.csv").is_file()


def _read(file: Path) -> Table:
    table = read_table(file)
    columns = {label.replace(" ", "_"): cells for label, cells in table.columns.items()}
    return Table(columns, table.source, table.rows, table.decimal)


def _numbers(table: Table, column: str, default: float) -> FloatArray:
    values = table.numbers(column) if table.find(column) else np.full(len(table), np.nan)
    if table.find(column):
        table.refuse(clock_times(table, column), f'"{column}" is written like a time of day', "Give a plain number.")
    table.refuse((values < 0) | np.isinf(values), f'"{column}" is negative or infinite')
    return np.where(np.isnan(values), default, values)


def _labels(table: Table, column: str, default: Array | str) -> Array:
    labels = table.labels(column) if table.find(column) else np.full(len(table), "")
    return np.where(labels == "", default, labels)


def read_line_tables(folder: str, periods: Periods, notes: list[Note]) -> Timetable:
    """Read lines.csv, line_nodes.csv and any nodes.csv."""
    table, passed = (_read(Path(folder, f"{name}.csv")) for name in ("lines", "line_nodes"))
    lines = _lines(table, periods, notes)
    passed.refuse((line := passed.positions("line", lines["line"])) < 0, "the line is not in lines.csv")
    sequence = passed.finite("sequence") if passed.find("sequence") else np.arange(len(passed))
    order = np.lexsort((sequence, line))
    passed, line, sequence = passed.take(order), line[order], sequence[order]
    is_new = np.diff(line, prepend=-1) != 0
    passed.refuse(~is_new & (np.diff(sequence, prepend=np.nan) == 0), "a line has this sequence twice")
    if unused := [column for column in passed.columns if column.casefold() not in _OF_CALLS]:
        notes.append(Note(passed.source, f"the columns {listing(unused)} are not used."))

    nodes, stop = np.unique(id_keys(passed.ids("node")), return_inverse=True)
    is_stop = _numbers(passed, "stop", 1) > 0
    calls = pd.DataFrame({"line": line, "stop": stop})
    calls["can_board"], calls["can_alight"] = (is_stop & (_numbers(passed, k, 1) > 0) for k in ("board", "alight"))
    table.refuse(np.bincount(line, is_stop, len(lines)) < 2, "the line has fewer than two stops in line_nodes.csv")
    minutes = _numbers(passed, "minutes", np.nan)
    passed.refuse(is_new & (minutes > 0), '"minutes" are from the node before, so a line\'s first has none')
    ride, dwell = np.roll(np.where(is_new, 0, minutes), -1), _numbers(table, "dwell", 0)[line] * is_stop
    calls = calls.assign(**{f"{key}_{p}": x for p in periods for key, x in (("dwell", dwell), ("ride", ride))})
    timetable = Timetable(_stops(Path(folder, "nodes.csv"), nodes), lines, calls, no_transfers())
    return with_returns(timetable, _numbers(table, "two_way", 0) > 0)


def _lines(table: Table, periods: Periods, notes: list[Note]) -> pd.DataFrame:
    ids = table.ids("line", unique=True)
    lines = pd.DataFrame(
        {"line": ids, "direction": _labels(table, "direction", ""), "route": _labels(table, "route", ids)}
    )
    for column, default in (("name", lines["route"].to_numpy()), ("operator", ""), ("kind", "bus")):
        lines[column] = _labels(table, column, default)
    lines["kind"] = lines["kind"].str.lower()
    table.refuse(~lines["kind"].isin(KINDS).to_numpy(), f'"kind" should be one of {listing(KINDS, 9)}')
    lines = lines.assign(**{column: _numbers(table, column, default) for column, default in NUMBERS.items()})
    for column in ("capacity", "speed", "time_factor"):
        table.refuse(lines[column].to_numpy() == 0, f'"{column}" is 0', "Leave it blank if it is not known.")
    stated = [column for column in table.columns if column.casefold().startswith("headway")]
    used = {period: table.find(f"headway_{period}") or table.find("headway") for period in periods}
    for period, source in used.items():
        if source is None:
            wanted = f'"headway_{period}" or "headway"' if period else '"headway", and the period has no name'
            raise InputError(f"{table.source}: it has no column {wanted}. Its headways are in: {listing(stated, 12)}")
        lines[f"headway_{period}"] = pd.Series(_numbers(table, source, np.nan)).replace(0, np.nan)
    if unused := [column for column in stated if column not in used.values()]:
        notes.append(Note(table.source, f"no period uses {listing(unused)}.", Severity.INFO))
    known = {*lines.columns, "feed", "dwell", "two_way", *map(str.casefold, stated)}
    others = {column: table.values(column) for column in table.columns if column.casefold() not in known}
    if others:
        notes.append(
            Note(table.source, f"only a change's `where` can use the columns {listing(others)}.", Severity.INFO)
        )
    return filled(lines.assign(**others), LINES | NUMBERS)


def _stops(file: Path, nodes: Array) -> pd.DataFrame:
    stops = pd.DataFrame({"stop": nodes, "node": nodes})
    if file.is_file():
        table = _read(file)
        lon, lat = degrees_in(table, "lon", "lat")
        places = pd.DataFrame({"lon": lon, "lat": lat, "name": _labels(table, "name", "")})
        places = places.set_axis(id_keys(table.ids("node", unique=True)))
        every = np.append(nodes, np.setdiff1d(places.index, nodes))  # a new line may call at the others
        stops = pd.DataFrame({"stop": every, "node": every}).join(places, on="node").fillna({"name": ""})
    return filled(stops, STOPS)


def with_returns(timetable: Timetable, is_two_way: Array) -> Timetable:
    """Add the way back of some lines: the same name, stops and times, in reverse."""
    lines, calls = timetable.lines, timetable.calls
    back = lines[is_two_way]
    back = back.assign(direction=(back["direction"] + " back").where(back["direction"] != "", ""))
    turned = calls[is_two_way[calls["line"]]].iloc[::-1].sort_values("line", kind="stable")
    for column in (column for column in calls.columns if column.startswith("ride_")):
        turned[column] = turned.groupby("line")[column].shift(-1, fill_value=0)
    turned["can_board"], turned["can_alight"] = turned["can_alight"], turned["can_board"].copy()
    turned["line"] = len(lines) + (np.cumsum(is_two_way) - 1)[turned["line"]]
    return timetable._replace(
        lines=pd.concat([lines, back], ignore_index=True), calls=pd.concat([calls, turned], ignore_index=True)
    )
