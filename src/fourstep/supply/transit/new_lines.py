"""A scenario's new lines, added to the timetable."""

import numpy as np
import pandas as pd

from fourstep.errors import InputError, listing, unknown
from fourstep.sources.transit.line_tables import with_returns
from fourstep.sources.transit.timetable import (
    LINES,
    NUMBERS,
    STOPS,
    Periods,
    Timetable,
    joined,
    no_transfers,
    with_default_columns,
)
from fourstep.supply.transit.line_expressions import ADDED, OWN_FARE
from fourstep.supply.transit.settings import EVERY_PERIOD, NewLine
from fourstep.table.cells import id_key


def stop_named(stops: pd.DataFrame, label: str) -> int:
    """Return the row of a stop, by its id or as `feed:id`."""
    rows = stops.index[(stops["stop"] == label) | (stops["feed"] + ":" + stops["stop"] == label)]
    if not len(rows):
        raise InputError(unknown("stop", label, stops["stop"]))
    if len(rows) > 1:
        full_names = stops["feed"][rows] + ":" + label
        raise InputError(f'several feeds have the stop "{label}". Write one of {listing(full_names)}.')
    row = int(rows[0])
    platforms = stops["stop"][(stops["station"] == stops["stop"][row]) & (stops["feed"] == stops["feed"][row])]
    if len(platforms):
        raise InputError(f'"{label}" is a station. Name one of its stops: {listing(platforms)}')
    return row


def with_line(timetable: Timetable, new: NewLine, number: int, periods: Periods) -> Timetable:
    """Return the timetable with a new line, which the change of this `number` adds."""
    lines = timetable.lines
    if new.line in set(lines["line"]) or (new.route is None and new.line in set(lines["route"])):
        raise InputError(
            f'there is a line or route "{new.line}" already. Choose another name, or give `route` to join it.'
        )
    stop_rows, new_stops = _stops_of(new, timetable.stops)
    line = _attributes_of(new, number, lines) | _headways_of(new, periods)

    # `joined` will number this part's stops from the end of the timetable's, so an old stop is negative here.
    stop = np.array(stop_rows) - len(timetable.stops)
    calls = pd.DataFrame({"line": 0, "stop": stop, "can_board": True, "can_alight": True})
    minutes = new.minutes or [np.nan] * (len(stop_rows) - 1)
    for period in periods:
        calls[f"dwell_{period}"] = float(new.dwell)
        calls[f"ride_{period}"] = [*minutes, 0.0]

    added = Timetable(new_stops, with_default_columns(pd.DataFrame([line]), LINES | NUMBERS), calls, no_transfers())
    return joined([timetable, with_returns(added, np.array([new.two_way]))])


def _stops_of(new: NewLine, stops: pd.DataFrame) -> tuple[list[int], pd.DataFrame]:
    """Return the row of the stop at each of a new line's calls, and the stops that must be appended for it."""
    # By road node, by the coordinates of a stop that an earlier change has added, and by stop id.
    row_of: dict[object, int] = {node: row for row, node in enumerate(stops["node"])}
    for row, stop in enumerate(stops.itertuples()):
        if stop.feed == ADDED:
            row_of[stop.lon, stop.lat] = row

    rows: list[int] = []
    new_stops: list[dict[str, object]] = []
    for call in new.stops or map(id_key, new.nodes):
        if new.stops and isinstance(call, str):
            row_of[call] = stop_named(stops, call)
        elif call not in row_of:
            row_of[call] = len(stops) + len(new_stops)
            location = {"node": call} if isinstance(call, str) else {"lon": call[0], "lat": call[1]}
            new_stops.append(STOPS | {"feed": ADDED, "stop": f"{new.line}:{len(rows) + 1}"} | location)
        rows.append(row_of[call])
    return rows, pd.DataFrame(new_stops) if new_stops else stops[:0]


def _attributes_of(new: NewLine, number: int, lines: pd.DataFrame) -> dict[str, object]:
    """Return a new line's row. An operator and fares that it does not state are the commonest among its peers.

    Its peers are the lines of the route that it joins, which also give its kind, or else all lines.
    """
    route = new.route or new.line
    inherited = ["operator", "fare", "transfer_fare"]
    if route in set(lines["route"]):
        peers = lines[lines["route"] == route]
        feed = peers["feed"].iloc[0]
        inherited.append("kind")
    else:
        peers = lines
        feed = ADDED
    commonest = int(peers.groupby(inherited, dropna=False)["line"].transform("size").argmax())

    line: dict[str, object] = {key: peers[key].iloc[commonest] for key in inherited}
    line |= new.model_dump(include={*LINES, *NUMBERS}, exclude_none=True)
    line |= {"feed": feed, "route": route, "name": route}
    line |= {ADDED: number, OWN_FARE: np.nan if new.fare is None else new.fare}
    if not (new.minutes or new.speed or line.get("kind", "bus") == "bus"):
        raise InputError("give its `speed` or its `minutes`. Only a bus takes its times from the roads.")
    return line


def _headways_of(new: NewLine, periods: Periods) -> dict[str, object]:
    """Return a new line's columns of headways, with NaN in a period in which it does not run."""
    for period in new.headway:
        if period not in periods and period != EVERY_PERIOD:
            raise InputError(f"headway: {unknown('period', period, filter(None, periods))}")
    default = new.headway.get(EVERY_PERIOD, np.nan)
    return {f"headway_{period}": new.headway.get(period, default) for period in periods}
