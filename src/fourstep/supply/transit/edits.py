"""A scenario's changes to the lines, and the fares and capacities that the settings give them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.errors import InputError, listing, located, unknown
from fourstep.sources.transit.line_tables import with_returns
from fourstep.sources.transit.timetable import LINES, NUMBERS, STOPS, Periods, Timetable, filled, joined, no_transfers
from fourstep.supply.transit.settings import EVERY_PERIOD, PLACES, NewLine, TransitChange, TransitPathSettings
from fourstep.table import Table
from fourstep.table.cells import id_key

ADDED = "(added)"  # the feed of new lines, and the column with the number of the change that adds each
_OWN_FARE = "(own fare)"  # a new line's, which no setting replaces


def stop_named(stops: pd.DataFrame, label: str) -> int:
    """Return the row of a stop, by its id or as `feed:id`."""
    rows = stops.index[(stops["stop"] == label) | (stops["feed"] + ":" + stops["stop"] == label)]
    if not len(rows):
        raise InputError(unknown("stop", label, stops["stop"]))
    if len(rows) > 1:
        raise InputError(
            f'several feeds have the stop "{label}". Write one of {listing(stops["feed"][rows] + ":" + label)}.'
        )
    feed, stop = stops["feed"][rows[0]], stops["stop"][rows[0]]
    if len(platforms := stops["stop"][(stops["station"] == stop) & (stops["feed"] == feed)]):
        raise InputError(f'"{label}" is a station. Name one of its stops: {listing(platforms)}')
    return int(rows[0])


def with_line(timetable: Timetable, new: NewLine, number: int, periods: Periods) -> Timetable:
    """Add a line. An operator and fares that it does not state are as on most lines, or most of its route."""
    old, places, rows = timetable.lines, list[dict[str, object]](), list[int]()
    if new.line in set(old["line"]) or (new.route is None and new.line in set(old["route"])):
        raise InputError(
            f'there is a line or route "{new.line}" already. Choose another name, or give `route` to join it.'
        )
    known = {node: row for row, node in enumerate(timetable.stops["node"])}
    known |= {(x.lon, x.lat): row for row, x in enumerate(timetable.stops.itertuples()) if x.feed == ADDED}
    for call in new.stops or map(id_key, new.nodes):
        if new.stops and isinstance(call, str):
            known[call] = stop_named(timetable.stops, call)
        elif call not in known:
            known[call] = len(timetable.stops) + len(places)
            point = {"node": call} if isinstance(call, str) else {"lon": call[0], "lat": call[1]}
            places.append(STOPS | {"feed": ADDED, "stop": f"{new.line}:{len(rows) + 1}"} | point)
        rows.append(known[call])
    route = new.route or new.line
    peers = old[old["route"] == route] if route in set(old["route"]) else old
    keys = ["operator", "fare", "transfer_fare", *["kind"] * (peers is not old)]
    usual = peers.groupby(keys, dropna=False)["line"].transform("size").argmax()
    line = {key: peers[key].iloc[int(usual)] for key in keys}
    line |= new.model_dump(include={*LINES, *NUMBERS}, exclude_none=True)
    line |= {"feed": peers["feed"].iloc[0] if peers is not old else ADDED, "route": route, "name": route}
    line |= {ADDED: number, _OWN_FARE: np.nan if new.fare is None else new.fare}
    if not (new.minutes or new.speed or line.get("kind", "bus") == "bus"):
        raise InputError("give its `speed` or its `minutes`. Only a bus takes its times from the roads.")
    for period in new.headway.keys() - {*periods, EVERY_PERIOD}:
        raise InputError(f"headway: {unknown('period', period, filter(None, periods))}")
    line |= {f"headway_{p}": new.headway.get(p, new.headway.get(EVERY_PERIOD, np.nan)) for p in periods}
    calls = pd.DataFrame(
        {"line": 0, "stop": np.array(rows) - len(timetable.stops), "can_board": True, "can_alight": True}
    )
    ride = [*(new.minutes or [np.nan] * (len(rows) - 1)), 0.0]
    calls = calls.assign(**{f"{k}_{p}": x for p in periods for k, x in (("dwell", float(new.dwell)), ("ride", ride))})
    stops = pd.DataFrame(places) if places else timetable.stops[:0]
    added = Timetable(stops, filled(pd.DataFrame([line]), LINES | NUMBERS), calls, no_transfers())
    return joined([timetable, with_returns(added, np.array([new.two_way]))])


def _table(lines: pd.DataFrame) -> Table:
    columns = {k: x.to_numpy(float) if x.dtype.kind in "biuf" else x.fillna("").to_numpy(str) for k, x in lines.items()}
    return Table({str(k): x for k, x in columns.items() if k not in (ADDED, _OWN_FARE)}, "the lines", columns["line"])


def holds(lines: pd.DataFrame, condition: str) -> BoolArray:
    """Return where a condition holds. On a blank, as of a line that does not run, it does not."""
    return np.nan_to_num(_table(lines).evaluate(condition)).astype(bool)


def with_settings(lines: pd.DataFrame, settings: TransitPathSettings) -> pd.DataFrame:
    """Return the lines with their `fare`, `capacity`, and whether they are `on_roads`."""
    fare, rates = settings.fare, settings.operating_cost
    if rates and (unpriced := sorted(set(lines["kind"]) - rates.keys())):
        raise InputError(f"operating_cost has no rate for {listing(unpriced)}. Give one, or 0 to leave that kind out.")
    lines = filled(lines, {ADDED: 0, _OWN_FARE: np.nan}).fillna({ADDED: 0})
    paid = lines[_OWN_FARE].fillna(lines["route"].map(fare.by_route)).fillna(lines["operator"].map(fare.by_operator))
    paid = paid.fillna(lines["fare"] if fare.flat is None else fare.flat).fillna(0)
    lines = lines.assign(fare=paid, capacity=lines["capacity"].fillna(lines["kind"].map(PLACES | settings.capacity)))
    with located("on_roads"):
        return lines.assign(
            on_roads=holds(lines, settings.on_roads), **({"transfer_fare": np.nan} if fare.transfer else {})
        )


def _amounts(lines: pd.DataFrame, source: str) -> FloatArray:
    return _table(lines).finite(source, at_least=0)


def with_transfer_fares(lines: pd.DataFrame, settings: TransitPathSettings) -> pd.DataFrame:
    """Return the lines with what a later boarding pays: `transfer_fare`, and `other_fare` after another operator."""
    with located("fare"):
        again = lines["transfer_fare"].fillna(pd.Series(_amounts(lines, settings.fare.transfer or "fare")))
        lines = lines.assign(transfer_fare=again)
        return lines.assign(other_fare=_amounts(lines, settings.fare.other_operator or "transfer_fare"))


def edited(
    by_period: Mapping[str, pd.DataFrame], change: TransitChange, number: int, settings: TransitPathSettings
) -> dict[str, pd.DataFrame]:
    """Return each period's lines after a change. They have a `headway`, a `speed`, and a `scale` of their times.

    `where` sees the combined headway of a service's variants. `set` has that of those chosen, which keep their mix.
    """
    assert change.where is not None
    usual = pd.concat([1 / lines["headway"] for lines in by_period.values()], axis=1).sum(axis=1)
    result, is_used = dict(by_period), False
    for period in change.periods or by_period:
        lines = by_period[period].copy()
        frequency, service = (1 / lines["headway"]).fillna(0), [lines[key] for key in ("feed", "route", "direction")]
        combined = frequency.groupby(service).transform("sum")
        seen = with_transfer_fares(lines, settings).assign(headway=1 / combined.replace(0, np.nan))
        chosen = holds(seen, change.where) & (lines[ADDED] < number).to_numpy()
        # A service starts in a period only if the change names that period, and then has its usual mix of variants.
        starts = (combined == 0) & (usual > 0) & bool(change.periods) & ("headway" in change.set)
        chosen &= ((frequency > 0) | starts).to_numpy()
        own, mix = frequency * chosen, usual * chosen
        combined = own.groupby(service).transform("sum")
        share = (own / combined).fillna(mix / mix.groupby(service).transform("sum"))
        seen["headway"] = 1 / combined.replace(0, np.nan)
        for key, formula in change.set.items():
            values = _table(seen).evaluate(formula.expr)
            chosen &= ~(starts.to_numpy() & np.isnan(values))
            is_bad = ~np.isfinite(values) | (values < 0) | ((values == 0) & (key in ("headway", "speed", "capacity")))
            _table(seen).refuse(chosen & is_bad, f"{key} would be blank, negative or 0")
            if key == "speed":
                lines["scale"] = lines["scale"].mask(chosen, lines["scale"] * lines["speed"] / values)
            lines[key] = lines[key].mask(
                chosen, values / share if key == "headway" else values != 0 if key == "on_roads" else values
            )
        lines["headway"] = lines["headway"].mask(chosen & change.remove)
        result[period], is_used = lines, is_used or bool(chosen.any())
    if not is_used:
        raise InputError(
            f'"{change.where}" holds for no line that runs' + f" in {listing(change.periods)}" * bool(change.periods)
        )
    return result
