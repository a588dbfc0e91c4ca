"""The tables of a transit assignment, and its boardings beside those observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array, IntArray
from fourstep.errors import InputError, listing
from fourstep.notes import Note, Severity
from fourstep.sources.transit.timetable import off_hours_column
from fourstep.supply.road.count_statistics import COLUMNS, compare_counts
from fourstep.supply.transit.assignment.observed_boardings import observed_boardings
from fourstep.supply.transit.paths.network import has_next_call
from fourstep.supply.transit.paths.strategies import Loads
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.settings import Boardings
from fourstep.supply.transit.system import TransitSystem
from fourstep.table import match

ROUTE = ["feed", "route"]  # the columns that identify a route
STOP = ["feed", "stop"]
_SUMMED = [
    "boardings",
    "passenger_miles",
    "passenger_hours",
    "vehicle_miles",
    "vehicle_hours",
    "revenue",
    "operating_cost",
]
UNITS = {
    **dict.fromkeys(["riders", "boardings", "alightings", "unassigned", "places", "count"], "persons in the period"),
    **dict.fromkeys(["revenue", "operating_cost"], "dollars in the period"),
    "cost": "generalised minutes",
    "minutes": "minutes",
    "miles": "miles, as the crow flies",
}
_COUNT_GROUPS = [500, 2000, 10_000]  # the boardings that divide the counts into groups by size


def load_tables(
    system: TransitSystem, service: PeriodService, loads: Loads, gap: float, trips: float, period: str = ""
) -> dict[str, pd.DataFrame]:
    """Return one period's `routes`, `stops`, `segments` and `totals`. `trips` is the total that was to be loaded.

    Given the `period`, the vehicles' hours and miles take in the departures that fall outside its hours of service.
    """
    routes = _routes(system, service, loads, period)
    return {
        "routes": routes,
        "stops": _stops(system.timetable.stops, service, loads),
        "segments": _segments(system.timetable.stops, service, loads),
        "totals": _totals(routes, service, loads, gap=gap, trips=trips),
    }


def _routes(system: TransitSystem, service: PeriodService, loads: Loads, period: str) -> pd.DataFrame:
    """Return a row for every route of the system, with zeros for one that does not run in the period."""
    calls = service.network.calls
    riders = loads.riders
    lines = service.lines.assign(departures=service.minutes / service.lines["headway"])
    line_of_call = lines.iloc[calls.line].reset_index(drop=True)
    off_hours = np.nan_to_num(line_of_call.get(off_hours_column(period), 0.0))
    departures = line_of_call["departures"].to_numpy() * (1 + off_hours)
    vehicle_hours = departures * (calls.ride + calls.dwell) / 60
    hourly_cost = line_of_call["kind"].map(service.settings.operating_cost).astype(float).fillna(0).to_numpy()
    by_call = line_of_call[ROUTE].assign(
        boardings=loads.boardings,
        passenger_miles=riders * calls.miles,
        passenger_hours=loads.minutes_aboard(service.network) / 60,
        vehicle_miles=departures * calls.miles,
        vehicle_hours=vehicle_hours,
        revenue=loads.fares,
        operating_cost=vehicle_hours * hourly_cost,
        load=riders / service.places,
    )
    all_lines = next(iter(system.lines.values()))
    return (
        all_lines.groupby(ROUTE, sort=False)[["name", "operator", "kind"]]
        .first()
        .join(lines.groupby(ROUTE)["departures"].sum().round(9))
        .join(by_call.groupby(ROUTE)[_SUMMED].sum())
        .join(by_call.groupby(ROUTE)["load"].max().rename("peak_load"))
        .fillna(0)
        .reset_index()
    )


def _stops(stops: pd.DataFrame, service: PeriodService, loads: Loads) -> pd.DataFrame:
    """Return a row for each stop that is served in the period."""
    stop_of_call = service.network.calls.stop
    table = stops[[*STOP, "name", "lon", "lat"]].assign(
        boardings=np.bincount(stop_of_call, loads.boardings, minlength=len(stops)),
        alightings=np.bincount(stop_of_call, loads.alightings, minlength=len(stops)),
    )
    return table.iloc[np.unique(stop_of_call)].reset_index(drop=True)


def _segments(stops: pd.DataFrame, service: PeriodService, loads: Loads) -> pd.DataFrame:
    """Return a row for each ride from one stop to the next."""
    calls = service.network.calls
    rides = np.flatnonzero(has_next_call(calls.line))
    segments = service.lines[[*ROUTE, "line", "direction"]].iloc[calls.line[rides]].reset_index(drop=True)
    for end, call in (("from", rides), ("to", rides + 1)):
        for column in ("stop", "lon", "lat"):
            segments[f"{end}_{column}"] = stops[column].to_numpy()[calls.stop[call]]
    riders = loads.riders[rides]
    places = service.places[rides]
    return segments.assign(
        minutes=calls.ride[rides], miles=calls.miles[rides], riders=riders, places=places, load=riders / places
    )


def _totals(routes: pd.DataFrame, service: PeriodService, loads: Loads, *, gap: float, trips: float) -> pd.DataFrame:
    riders = float(loads.starts.sum())
    unassigned = trips - riders
    totals = {
        "riders": riders,
        "unassigned": unassigned if unassigned > 1e-6 * trips else 0.0,  # anything smaller is rounding error
        **{column: float(routes[column].sum()) for column in _SUMMED},
        "cost": loads.total(service.network, service.part_weights(loads.riders)["cost"]),
        "gap": gap,
    }
    return pd.DataFrame([totals])


def load_notes(tables: Mapping[str, pd.DataFrame], service: PeriodService, place: str) -> list[Note]:
    """Return the warnings about one period's assignment, from its `load_tables`."""
    totals = tables["totals"].iloc[0]
    routes = tables["routes"]
    crowding = service.settings.crowding
    notes = []
    if totals["unassigned"]:
        notes.append(Note(place, f"{totals['unassigned']:,.1f} transit trips have no path, and are not loaded."))
    if crowding and totals["gap"] > crowding.gap:
        text = f"transit crowding did NOT converge: its gap is {totals['gap']:.2g}."
        notes.append(Note(place, text, Severity.FAILURE))
    overloaded = routes["route"][routes["peak_load"] > 1]
    if len(overloaded):
        text = f"there are more riders than places on route {listing(overloaded)}"
        if crowding or service.settings.capacity:
            notes.append(Note(place, f"{text}."))
        else:
            notes.append(Note(place, f"{text}, if its vehicles are of the usual size.", Severity.INFO))
    return notes


def compare_boardings(
    settings: Boardings, tables: Mapping[str, pd.DataFrame], hours: float, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    """Compare the boardings with those observed over so many `hours`.

    Return the table of `routes` or of `stops` with a column `count`, and the statistics of the fit as `counts`.
    """
    key = "stop" if settings.stop else "route"
    table, ids, observed = observed_boardings(settings, notes)
    modelled = tables[f"{key}s"]
    row = _count_rows(modelled, key, ids, table.source, notes)
    modelled = modelled.assign(count=np.append(observed, np.nan)[row])

    compared = modelled[modelled["count"] > 0]
    if len(compared):
        groups = {column: compared[column].to_numpy(str) for column in ("operator", "kind") if column in compared}
        fit = compare_counts(
            compared["boardings"].to_numpy(), compared["count"].to_numpy(), hours, _COUNT_GROUPS, groups
        )
    else:
        fit = pd.DataFrame(columns=COLUMNS)
    return {f"{key}s": modelled, "counts": fit.rename(columns={"links": "number", "volume": "boardings"})}


def _count_rows(modelled: pd.DataFrame, key: str, ids: Array, source: str, notes: list[Note]) -> IntArray:
    """Return the position among the counts' `ids` of each route or stop, as `feed:id` or by its id alone, or -1."""
    by_full_name = match(modelled["feed"] + ":" + modelled[key], ids)
    row = np.where(by_full_name < 0, match(modelled[key], ids), by_full_name)
    if (row < 0).all():
        raise InputError(f"{source}: it has none of the feeds' {key}s, such as {listing(modelled[key], 3)}")
    matches = np.bincount(row[row >= 0], minlength=len(ids))
    if (matches > 1).any():
        ambiguous = ids[matches > 1][0]
        raise InputError(f'{source}: several feeds have the {key} "{ambiguous}". Write it as feed:{ambiguous}.')
    if (matches == 0).any():
        notes.append(Note(source, f"no line serves the {key} {listing(ids[matches == 0])}, so it is not compared."))
    return row


def segments_layer(segments: pd.DataFrame) -> pd.DataFrame:
    """Return the segments as a map layer."""
    import geopandas as gpd
    import shapely

    ends = [f"{end}_{axis}" for end in ("from", "to") for axis in ("lon", "lat")]
    lines = shapely.linestrings(segments[ends].to_numpy(float).reshape(-1, 2, 2))
    layer: pd.DataFrame = gpd.GeoDataFrame(segments.drop(columns=ends), geometry=lines, crs="EPSG:4326")
    return layer
