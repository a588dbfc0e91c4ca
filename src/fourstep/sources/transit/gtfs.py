"""A GTFS feed on one date, as lines: a route's pattern of stops, with its headway and mean times in each period."""

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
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
    cartesian_miles,
    degrees_in,
    minutes_of,
    no_transfers,
    off_hours_column,
    with_default_columns,
)
from fourstep.sources.transit.trip_times import DAY, read_calls, read_departures
from fourstep.table import Table

# The kind of vehicle by route_type, and for the extended types by their hundreds.
_BASIC_KINDS = {0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "tram", 11: "bus", 12: "metro"}
_EXTENDED_KINDS = {
    100: "rail",
    200: "bus",
    300: "rail",
    400: "metro",
    500: "metro",
    600: "metro",
    700: "bus",
    800: "bus",
    900: "tram",
    1000: "ferry",
    1200: "ferry",
}
# Values of transfer_type.
_TIMED = 2
_BANNED = 3
_GIVE_A_FARE = "Give `fare` to set them."


def calendar_of(files: FeedFiles) -> tuple[Table, ServiceCalendar]:
    """Return a feed's trips, and when they run."""
    trips = files.require("trips.txt", ["trip_id", "route_id", "service_id"])
    return trips, ServiceCalendar(files, trips)


def read_gtfs(path: str, date: str | None, periods: Periods, currency: str | None, notes: list[Note]) -> Timetable:
    """Return the service that a GTFS feed runs on a date, by period.

    A trip is in the period in which it leaves its first stop, by the clock: 25:30 is half past one. `currency` is None
    for a user who has other fares than the feed's, and who then gets no note on them.
    """
    files = FeedFiles(path)
    trips, calendar = calendar_of(files)
    stops = _stops(files)
    routes = _routes(files, currency or "", notes if currency else [])
    trip_ids = unique_ids(trips, "trip_id")
    running = calendar.require(date)
    route = rows_named(trips.take(running), "route_id", routes["route"].to_numpy(), "routes.txt")
    direction = texts(trips, "direction_id")[running]
    running_trips = pd.DataFrame({"route": route, "direction": direction}, index=np.flatnonzero(running))
    points = cartesian_miles(stops["lon"], stops["lat"])
    trip_calls = read_calls(files, trip_ids, running, stops["stop"].to_numpy(), points, notes)
    if trip_calls.empty:
        raise InputError(f"{path}: none of the trips on {date} has two timed stops")
    departing_trip, departure_time = read_departures(files, trip_ids, trip_calls)

    line_of_call, first_call_of_line = _patterns(trip_calls, running_trips["route"])
    lines = _lines(routes, running_trips.loc[trip_calls["trip"][first_call_of_line]])
    # A line's calls are those of its first trip. Each call of a trip counts towards the one at the same place in that.
    place_in_trip = trip_calls.groupby("trip").cumcount().to_numpy()
    rows, line_call = np.unique(first_call_of_line[line_of_call] + place_in_trip, return_inverse=True)
    calls = trip_calls.loc[rows, ["stop", "can_board", "can_alight"]]
    calls = calls.assign(line=line_of_call[rows]).reset_index(drop=True)

    dwell, ride = _dwell_and_ride_minutes(trip_calls)
    for period, hours in periods.items():
        is_in_period = _is_within(departure_time, hours)
        # By call of a trip, how often the trip departs in the period. With frequencies that is more than once.
        weight = np.bincount(departing_trip[is_in_period], minlength=len(trip_ids))[trip_calls["trip"]]
        departures = np.bincount(line_call, weight)
        line_departures = pd.Series(departures[line_call[first_call_of_line]])
        lines[f"headway_{period}"] = minutes_of(hours) / line_departures.replace(0, np.nan)
        # A line that does not run in the period has the mean times of all its trips, for a scenario that runs it then.
        weight = np.where(departures[line_call] > 0, weight, 1)
        total_weight = np.bincount(line_call, weight)
        calls[f"dwell_{period}"] = np.bincount(line_call, weight * dwell) / total_weight
        calls[f"ride_{period}"] = np.bincount(line_call, weight * ride) / total_weight
    trip_minutes = np.bincount(trip_calls["trip"], dwell + ride, len(trip_ids))
    route_of_departure = running_trips["route"][departing_trip].to_numpy()
    route_of_line = running_trips["route"][trip_calls["trip"][first_call_of_line]].to_numpy()
    ratios = _off_hours_ratios(route_of_departure, departure_time, trip_minutes[departing_trip], periods)
    lines = lines.assign(**{off_hours_column(period): ratio[route_of_line] for period, ratio in ratios.items()})
    return Timetable(stops, with_default_columns(lines, LINES | NUMBERS), calls, _transfers(files, stops, notes))


def _off_hours_ratios(
    route: IntArray, seconds: FloatArray, minutes: FloatArray, periods: Periods
) -> dict[str, FloatArray]:
    """Return by period each route's running time in no period's hours, over that within them, if there is any.

    The arguments are by departure. One that is in no period goes with the last in which its route has run.
    """
    is_within = np.array([_is_within(seconds, hours) for hours in periods.values()])
    is_off_hours = ~is_within.any(axis=0)
    if not is_off_hours.any():
        return {}
    size = route.max() + 1
    within = np.array([np.bincount(route, minutes * is_in_period, size) for is_in_period in is_within])
    since_end = np.array([(seconds - 3600 * end) % DAY for _, end in periods.values()])
    last = np.where(within[:, route] > 0, since_end, np.inf).argmin(axis=0)
    beyond = np.array([np.bincount(route, minutes * is_off_hours * (last == p), size) for p in range(len(periods))])
    return dict(zip(periods, np.divide(beyond, within, out=np.zeros_like(beyond), where=within > 0), strict=True))


def _is_within(seconds: FloatArray, hours: tuple[float, float]) -> BoolArray:
    """Return whether each time of the service day is in a period, by the clock."""
    return np.asarray((seconds - 3600 * hours[0]) % DAY < 60 * minutes_of(hours))


def _patterns(calls: pd.DataFrame, route: "pd.Series[int]") -> tuple[IntArray, IntArray]:
    """Return each call's line, and the first call of each line's first trip.

    Trips of one `route` are one line if they have the same stops, and the same rules for boarding and alighting.
    """
    trips, first_calls, call_counts = np.unique(calls["trip"], return_index=True, return_counts=True)
    codes = (4 * calls["stop"] + 2 * calls["can_board"] + calls["can_alight"]).to_numpy().copy()
    # Nobody alights at the first stop or boards at the last, so what the feed says of that must not part two trips.
    codes[first_calls] |= 1
    codes[first_calls + call_counts - 1] |= 2
    line_numbers: dict[tuple[int, bytes], int] = {}
    line_of_trip = []
    for trip_route, trip_codes in zip(route[trips].tolist(), np.split(codes, first_calls[1:]), strict=True):
        pattern = (trip_route, trip_codes.tobytes())
        line_of_trip.append(line_numbers.setdefault(pattern, len(line_numbers)))
    _, first_trips = np.unique(line_of_trip, return_index=True)
    return np.repeat(line_of_trip, call_counts), first_calls[first_trips]


def _lines(routes: pd.DataFrame, first_trips: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each line, from the `route` and `direction` of its first trip."""
    lines = routes.iloc[first_trips["route"]].reset_index(drop=True)
    number_in_route = lines.groupby("route").cumcount() + 1
    lines["line"] = lines["route"] + ":" + number_in_route.astype(str)
    lines["direction"] = first_trips["direction"].to_numpy()
    return lines


def _dwell_and_ride_minutes(calls: pd.DataFrame) -> "tuple[pd.Series[float], pd.Series[float]]":
    """Return the minutes at each call, which are 0 at a trip's ends, and those from it to the trip's next call."""
    is_first = calls["trip"].diff() != 0
    is_last = calls["trip"].diff(-1) != 0
    dwell = (calls["depart"] - calls["arrive"]).mask(is_first | is_last, 0) / 60
    ride = (calls["arrive"].shift(-1) - calls["depart"]).mask(is_last, 0) / 60
    return dwell, ride


def _stops(files: FeedFiles) -> pd.DataFrame:
    table = files.require("stops.txt", ["stop_id", "stop_lat", "stop_lon"])
    columns = {
        "stop": unique_ids(table, "stop_id"),
        "name": texts(table, "stop_name"),
        "station": texts(table, "parent_station"),
    }
    lon = table.numbers("stop_lon")
    lat = table.numbers("stop_lat")
    is_placed = np.isfinite(lon + lat)
    degrees_in(table.take(is_placed), "stop_lon", "stop_lat")  # refuses any that are not degrees
    return with_default_columns(pd.DataFrame(columns).assign(lon=np.where(is_placed, lon, np.nan), lat=lat), STOPS)


def _kind_of(route_type: int) -> str:
    if route_type < 100:
        return _BASIC_KINDS.get(route_type, "other")
    return _EXTENDED_KINDS.get(route_type // 100 * 100, "other")


def _routes(files: FeedFiles, currency: str, notes: list[Note]) -> pd.DataFrame:
    """Return each route's `route`, `operator`, `name` and `kind`, and its fares if the feed has any."""
    table = files.require("routes.txt", ["route_id", "route_type"])
    agencies = files.read("agency.txt")
    route_types = table.finite("route_type").astype(int).tolist()
    short_name = texts(table, "route_short_name")
    routes = pd.DataFrame({"route": unique_ids(table, "route_id"), "operator": texts(table, "agency_id")})
    routes["name"] = np.where(short_name != "", short_name, texts(table, "route_long_name"))
    routes["kind"] = [_kind_of(route_type) for route_type in route_types]
    routes = routes.assign(**_fares(files, routes, currency, notes))
    if agencies is not None:
        names = dict(zip(texts(agencies, "agency_id"), texts(agencies, "agency_name"), strict=True))
        first_name = next(iter(names.values()))
        routes["operator"] = [names.get(agency) or agency or first_name for agency in routes["operator"]]
    return routes


def _fares(files: FeedFiles, routes: pd.DataFrame, currency: str, notes: list[Note]) -> dict[str, Array]:
    """Return each route's `fare` and `transfer_fare`, or nothing if the feed has no fares.

    A route takes the lowest fare that can apply to it. Transfers are free if that fare allows any. A route
    to which none applies has NaN.
    """
    fares = files.read("fare_attributes.txt", ["fare_id", "price"])
    if fares is None:
        cause = "its fare products are not read" if files.read("fare_products.txt") else "it states no fares"
        notes.append(Note(files.path, f"{cause}, so rides are free. {_GIVE_A_FARE}", Severity.INFO))
        return {}
    price = fares.finite("price", at_least=0)
    rules = files.read("fare_rules.txt", ["fare_id"])
    currencies = {code.upper() for code in texts(fares, "currency_type")}
    if others := sorted(currencies - {"", currency.upper()}):
        text = f"its fares are in {listing(others)}, and are taken as {currency}. Set `units.currency`, or give `fare`."
        notes.append(Note(files.path, text))
    zone_columns = ("origin_id", "destination_id", "contains_id")
    if rules is not None and any((texts(rules, column) != "").any() for column in zone_columns):
        notes.append(Note(files.path, f"its fares go by zones, and each route takes its lowest. {_GIVE_A_FARE}"))
    applies = _applicable_fares(fares, rules, routes)
    has_fare = applies.any(axis=0)
    if not has_fare.all():
        notes.append(Note(files.path, f"{(~has_fare).sum():,} route(s) have no fare, and are free. {_GIVE_A_FARE}"))
    lowest = np.where(applies, price[:, None], np.inf).argmin(axis=0)
    pays_again = numbers(fares, "transfers")[lowest] == 0
    return {"fare": np.where(has_fare, price[lowest], np.nan), "transfer_fare": np.where(pays_again, np.nan, 0)}


def _applicable_fares(fares: Table, rules: Table | None, routes: pd.DataFrame) -> BoolArray:
    """Return whether each fare can apply to each route, as (fares, routes), by their agencies and by the rules."""
    fare_agency = texts(fares, "agency_id")[:, None]
    route_agency = routes["operator"].to_numpy()
    applies: BoolArray = (fare_agency == "") | (route_agency == "") | (fare_agency == route_agency)
    if rules is None:
        return applies
    rule_route = texts(rules, "route_id")
    rule_fare = texts(rules, "fare_id")
    for row, fare in enumerate(texts(fares, "fare_id")):
        fare_routes = rule_route[rule_fare == fare]
        if len(fare_routes) and "" not in fare_routes:
            applies[row] &= routes["route"].isin(fare_routes).to_numpy()
    return applies


def _transfers(files: FeedFiles, stops: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the feed's transfers between stops, as a `Timetable` has them."""
    table = files.read("transfers.txt", ["transfer_type"])
    if table is None:
        return no_transfers()
    transfer_type = np.nan_to_num(table.numbers("transfer_type"))
    is_specific = transfer_type > _BANNED
    for column in ("from_route_id", "to_route_id", "from_trip_id", "to_trip_id"):
        is_specific |= texts(table, column) != ""
    if is_specific.any():
        text = f"transfers between certain routes or trips are not used ({table.describe(is_specific)})."
        notes.append(Note(table.source, text, Severity.INFO))
    least_seconds = numbers(table, "min_transfer_time")
    table.refuse(least_seconds < 0, "min_transfer_time is below 0")
    minutes = np.select([transfer_type == _BANNED, transfer_type == _TIMED], [np.inf, least_seconds / 60], np.nan)
    rows = pd.DataFrame({"start": texts(table, "from_stop_id"), "end": texts(table, "to_stop_id"), "minutes": minutes})
    return _between_stops(rows[~is_specific], stops)


def _between_stops(transfers: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    """Return transfers with rows of `stops` in place of the ids at their `start` and `end`.

    One that names a station holds for all of its stops, unless they have a transfer of their own.
    """
    by_own_id = pd.DataFrame({"id": stops["stop"], "is_station": False})
    by_station = pd.DataFrame({"id": stops["station"], "is_station": True})
    members = pd.concat([by_own_id, by_station])
    members = members[members["id"] != ""].reset_index(names="row")
    transfers = transfers.assign(stations=0)  # how many of its ends are named by their station
    for end in ("start", "end"):
        transfers = transfers.merge(members, left_on=end, right_on="id")
        transfers[end] = transfers["row"]
        transfers["stations"] = transfers["stations"] + transfers["is_station"]
        transfers = transfers.drop(columns=members.columns)
    transfers = transfers.sort_values("stations", kind="stable").drop_duplicates(["start", "end"])
    return pd.DataFrame(transfers[["start", "end", "minutes"]].reset_index(drop=True))
