"""A GTFS feed on one date, as lines: a route's pattern of stops, with its headway and mean times in each period."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, IntArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note, Severity
from fourstep.sources.transit.calendar import ServiceCalendar
from fourstep.sources.transit.files import FeedFiles, numbers, rows_named, texts, unique_ids
from fourstep.sources.transit.timetable import (
    LINES,
    NUMBERS,
    STOPS,
    Periods,
    Timetable,
    degrees_in,
    filled,
    in_space,
    minutes_of,
    no_transfers,
)
from fourstep.sources.transit.trip_times import DAY, read_calls, read_departures
from fourstep.table import Table

# By route_type, and for the extended types by their hundreds.
_KINDS = {0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "tram", 11: "bus", 12: "metro"}
_KINDS |= {100: "rail", 200: "bus", 300: "rail", 400: "metro", 500: "metro", 600: "metro", 700: "bus", 800: "bus"}
_KINDS |= {900: "tram", 1000: "ferry", 1200: "ferry"}
_BANNED, _TIMED = 3, 2  # of transfer_type


def calendar_of(files: FeedFiles) -> tuple[Table, ServiceCalendar]:
    """Return a feed's trips, and when they run."""
    trips = files.require("trips.txt", ["trip_id", "route_id", "service_id"])
    return trips, ServiceCalendar(files, trips)


def read_gtfs(path: str, date: str | None, periods: Periods, currency: str | None, notes: list[Note]) -> Timetable:
    """A trip is in the period in which it leaves its first stop, by the clock: 25:30 is half past one.

    A user who has no `currency` to read the feed's fares in, having others, gets no note on them.
    """
    files = FeedFiles(path)
    (trips, calendar), stops, routes = (
        calendar_of(files),
        _stops(files),
        _routes(files, currency or "", notes if currency else []),
    )
    ids, points = unique_ids(trips, "trip_id"), in_space(stops["lon"], stops["lat"])
    route = rows_named(
        trips.take(running := calendar.require(date)), "route_id", routes["route"].to_numpy(), "routes.txt"
    )
    of_trip = pd.DataFrame(
        {"route": route, "direction": texts(trips, "direction_id")[running]}, np.flatnonzero(running)
    )
    calls = read_calls(files, ids, running, stops["stop"].to_numpy(), points, notes)
    if calls.empty:
        raise InputError(f"{path}: none of the trips on {date} has two timed stops")
    trip, time = read_departures(files, ids, calls)

    line, first = _patterns(calls, of_trip["route"])
    lines = routes.iloc[of_trip["route"][calls["trip"][first]]].reset_index(drop=True)
    lines["line"] = lines["route"] + ":" + (lines.groupby("route").cumcount() + 1).astype(str)
    lines["direction"] = of_trip["direction"][calls["trip"][first]].to_numpy()
    place = first[line] + calls.groupby("trip").cumcount().to_numpy()  # each call's twin in its line's first trip
    rows, place = np.unique(place, return_inverse=True)
    table = calls.loc[rows, ["stop", "can_board", "can_alight"]].assign(line=line[rows]).reset_index(drop=True)
    is_last = calls["trip"].diff(-1) != 0
    ride = (calls["arrive"].shift(-1) - calls["depart"]).mask(is_last, 0) / 60
    dwell = (calls["depart"] - calls["arrive"]).mask(is_last | (calls["trip"].diff() != 0), 0) / 60
    for label, hours in periods.items():
        is_in = (time - 3600 * hours[0]) % DAY < 60 * minutes_of(hours)
        weight = np.bincount(trip[is_in], minlength=len(ids))[calls["trip"]]
        departures = np.bincount(place, weight)
        lines[f"headway_{label}"] = minutes_of(hours) / pd.Series(departures[place[first]]).replace(0, np.nan)
        weight = np.where(departures[place] > 0, weight, 1)  # for a scenario that would run it then
        for key, minutes in (("dwell", dwell), ("ride", ride)):
            table[f"{key}_{label}"] = np.bincount(place, weight * minutes) / np.bincount(place, weight)
    return Timetable(stops, filled(lines, LINES | NUMBERS), table, _transfers(files, stops, notes))


def _patterns(calls: pd.DataFrame, route: "pd.Series[int]") -> tuple[IntArray, IntArray]:
    """Return each call's line, and the first call of each line's first trip."""
    trips, starts, counts = np.unique(calls["trip"], return_index=True, return_counts=True)
    codes = (4 * calls["stop"] + 2 * calls["can_board"] + calls["can_alight"]).to_numpy().copy()
    codes[starts] |= 1  # nobody alights at the first stop or boards at the last, whatever is said
    codes[starts + counts - 1] |= 2
    known = dict[tuple[int, bytes], int]()
    keys = zip(route[trips].tolist(), (each.tobytes() for each in np.split(codes, starts[1:])), strict=True)
    line = np.array([known.setdefault(key, len(known)) for key in keys])
    return np.repeat(line, counts), starts[np.unique(line, return_index=True)[1]]


def _stops(files: FeedFiles) -> pd.DataFrame:
    table = files.require("stops.txt", ["stop_id", "stop_lat", "stop_lon"])
    columns = {
        "stop": unique_ids(table, "stop_id"),
        "name": texts(table, "stop_name"),
        "station": texts(table, "parent_station"),
    }
    lon, lat = table.numbers("stop_lon"), table.numbers("stop_lat")
    degrees_in(table.take(is_placed := np.isfinite(lon + lat)), "stop_lon", "stop_lat")
    return filled(pd.DataFrame(columns).assign(lon=np.where(is_placed, lon, np.nan), lat=lat), STOPS)


def _routes(files: FeedFiles, currency: str, notes: list[Note]) -> pd.DataFrame:
    table, agencies = files.require("routes.txt", ["route_id", "route_type"]), files.read("agency.txt")
    codes, short = table.finite("route_type").astype(int).tolist(), texts(table, "route_short_name")
    routes = pd.DataFrame({"route": unique_ids(table, "route_id"), "operator": texts(table, "agency_id")})
    routes["name"] = np.where(short != "", short, texts(table, "route_long_name"))
    routes["kind"] = [_KINDS.get(code if code < 100 else code // 100 * 100, "other") for code in codes]
    routes = routes.assign(**_fares(files, routes, currency, notes))
    if agencies is not None:
        names = dict(zip(texts(agencies, "agency_id"), texts(agencies, "agency_name"), strict=True))
        routes["operator"] = [names.get(key) or key or next(iter(names.values())) for key in routes["operator"]]
    return routes


def _fares(files: FeedFiles, routes: pd.DataFrame, currency: str, notes: list[Note]) -> dict[str, Array]:
    """A route takes the lowest fare that can apply to it. Transfers are free if that fare allows any."""
    remedy = "Give `fare` to set them."
    if (table := files.read("fare_attributes.txt", ["fare_id", "price"])) is None:
        cause = "its fare products are not read" if files.read("fare_products.txt") else "it states no fares"
        notes.append(Note(files.path, f"{cause}, so rides are free. {remedy}", Severity.INFO))
        return {}
    price, rules = table.finite("price", at_least=0), files.read("fare_rules.txt", ["fare_id"])
    if others := sorted({code.upper() for code in texts(table, "currency_type")} - {"", currency.upper()}):
        text = f"its fares are in {listing(others)}, and are taken as {currency}. Set `units.currency`, or give `fare`."
        notes.append(Note(files.path, text))
    agency, operator = texts(table, "agency_id")[:, None], routes["operator"].to_numpy()
    applies = (agency == "") | (operator == "") | (agency == operator)
    if rules is not None:
        named, ruled = texts(rules, "route_id"), texts(rules, "fare_id")
        for row, fare in enumerate(texts(table, "fare_id")):
            if len(some := named[ruled == fare]) and "" not in some:
                applies[row] &= routes["route"].isin(some).to_numpy()
        if any((texts(rules, key) != "").any() for key in ("origin_id", "destination_id", "contains_id")):
            notes.append(Note(files.path, f"its fares go by zones, and each route takes its lowest. {remedy}"))
    if not (is_priced := applies.any(axis=0)).all():
        notes.append(Note(files.path, f"{(~is_priced).sum():,} route(s) have no fare, and are free. {remedy}"))
    lowest = np.where(applies, price[:, None], np.inf).argmin(axis=0)
    fare, pays_again = np.where(is_priced, price[lowest], 0), numbers(table, "transfers")[lowest] == 0
    return {"fare": fare, "transfer_fare": np.where(pays_again, np.nan, 0)}


def _transfers(files: FeedFiles, stops: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """A row that names a station holds for all of its stops, unless they have a row of their own."""
    if (table := files.read("transfers.txt", ["transfer_type"])) is None:
        return no_transfers()
    kind, keys = (
        np.nan_to_num(table.numbers("transfer_type")),
        ("from_route_id", "to_route_id", "from_trip_id", "to_trip_id"),
    )
    if (is_narrow := np.any([texts(table, key) != "" for key in keys], axis=0) | (kind > _BANNED)).any():
        text = f"transfers between certain routes or trips are not used ({table.describe(is_narrow)})."
        notes.append(Note(table.source, text, Severity.INFO))
    table.refuse((least := numbers(table, "min_transfer_time")) < 0, "min_transfer_time is below 0")
    minutes = np.select([kind == _BANNED, kind == _TIMED], [np.inf, least / 60], np.nan)
    rows = pd.DataFrame({"start": texts(table, "from_stop_id"), "end": texts(table, "to_stop_id"), "minutes": minutes})
    rows = rows[~is_narrow].assign(stations=0)
    members = pd.concat(pd.DataFrame({"id": stops[key], "is_station": key == "station"}) for key in ("stop", "station"))
    members = members[members["id"] != ""].reset_index(names="row")
    for end in ("start", "end"):
        rows = rows.merge(members, left_on=end, right_on="id")
        rows = rows.assign(**{end: rows["row"]}, stations=rows["stations"] + rows["is_station"]).drop(
            columns=members.columns
        )
    rows = rows.sort_values("stations", kind="stable").drop_duplicates(["start", "end"])
    return pd.DataFrame(rows[["start", "end", "minutes"]].reset_index(drop=True))
