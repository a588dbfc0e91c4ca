"""The tables of a transit assignment, and its boardings beside those observed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.errors import InputError, listing
from fourstep.notes import Note, Severity
from fourstep.supply.road.count_statistics import COLUMNS, compare_counts
from fourstep.supply.transit.paths.strategies import Loads
from fourstep.supply.transit.settings import Boardings
from fourstep.supply.transit.steps.feeds import observed_boardings
from fourstep.supply.transit.system import PeriodService, System
from fourstep.table import match

ROUTE, STOP = ["feed", "route"], ["feed", "stop"]
_SUMMED = [
    "boardings",
    "passenger_miles",
    "passenger_hours",
    "vehicle_miles",
    "vehicle_hours",
    "revenue",
    "operating_cost",
]
UNITS = dict.fromkeys(["riders", "boardings", "alightings", "unassigned", "places", "count"], "persons in the period")
UNITS |= dict.fromkeys(["revenue", "operating_cost"], "dollars in the period")
UNITS |= {"cost": "generalised minutes", "minutes": "minutes", "miles": "miles, as the crow flies"}
_GROUPS = [500, 2000, 10_000]


def load_tables(
    system: System, service: PeriodService, loads: Loads, gap: float, trips: float
) -> dict[str, pd.DataFrame]:
    """Return one period's `routes`, `stops`, `segments` and `totals`. So many `trips` were to be loaded."""
    network, calls, stops = service.network, service.network.calls, system.timetable.stops
    lines, riders = service.lines.assign(departures=service.minutes / service.lines["headway"]), loads.riders
    of_call = lines.iloc[calls.line].reset_index(drop=True)
    departures = of_call["departures"].to_numpy()
    hours = departures * (calls.ride + calls.dwell) / 60
    rates = of_call["kind"].map(service.settings.operating_cost).astype(float).fillna(0).to_numpy()
    amounts = [loads.boardings, riders * calls.miles, loads.minutes_aboard(network) / 60]
    amounts += [departures * calls.miles, hours, loads.fares, hours * rates]
    by_call = of_call[ROUTE].assign(**dict(zip(_SUMMED, amounts, strict=True)), load=riders / service.places)
    routes = next(iter(system.lines.values())).groupby(ROUTE, sort=False)[["name", "operator", "kind"]].first()
    routes = routes.join(lines.groupby(ROUTE)["departures"].sum().round(9)).join(by_call.groupby(ROUTE)[_SUMMED].sum())
    routes = routes.join(by_call.groupby(ROUTE)["load"].max().rename("peak_load")).fillna(0).reset_index()

    moves = {k: np.bincount(calls.stop, getattr(loads, k), len(stops)) for k in ("boardings", "alightings")}
    at_stops = stops[[*STOP, "name", "lon", "lat"]].assign(**moves).iloc[np.unique(calls.stop)]
    rides = np.flatnonzero(np.diff(calls.line, append=-1) == 0)
    segments = of_call.loc[rides, [*ROUTE, "line", "direction"]].reset_index(drop=True)
    for end, call in (("from", rides), ("to", rides + 1)):
        segments = segments.assign(
            **{f"{end}_{k}": stops[k].to_numpy()[calls.stop[call]] for k in ("stop", "lon", "lat")}
        )
    segments = segments.assign(minutes=calls.ride[rides], miles=calls.miles[rides], riders=riders[rides])
    segments = segments.assign(places=service.places[rides], load=(riders / service.places)[rides])

    started = float(loads.starts.sum())
    totals = {"riders": started, "unassigned": trips - started if trips - started > 1e-6 * trips else 0.0}
    totals |= {key: float(routes[key].sum()) for key in _SUMMED}
    totals |= {"cost": loads.total(network, service.tallies(riders)["cost"]), "gap": gap}
    return {
        "routes": routes,
        "stops": at_stops.reset_index(drop=True),
        "segments": segments,
        "totals": pd.DataFrame([totals]),
    }


def load_notes(tables: Mapping[str, pd.DataFrame], service: PeriodService, place: str) -> list[Note]:
    """Return what is amiss with one period's tables."""
    totals, routes, crowding, notes = tables["totals"].iloc[0], tables["routes"], service.settings.crowding, []
    if totals["unassigned"]:
        notes.append(Note(place, f"{totals['unassigned']:,.1f} transit trips have no path, and are not loaded."))
    if crowding and totals["gap"] > crowding.gap:
        text = f"transit crowding did NOT converge: its gap is {totals['gap']:.2g}."
        notes.append(Note(place, text, Severity.FAILURE))
    if len(full := routes["route"][routes["peak_load"] > 1]):
        notes.append(Note(place, f"there are more riders than places on route {listing(full)}."))
    return notes


def counted(
    settings: Boardings, tables: Mapping[str, pd.DataFrame], hours: float, notes: list[Note]
) -> dict[str, pd.DataFrame]:
    """Return the table of routes or of stops with its `count`, and the comparison, as `counts`."""
    key, (table, ids, count) = "stop" if settings.stop else "route", observed_boardings(settings, notes)
    ours = tables[f"{key}s"]
    row = np.where((row := match(ours["feed"] + ":" + ours[key], ids)) < 0, match(ours[key], ids), row)
    if (row < 0).all():
        raise InputError(f"{table.source}: it has none of the feeds' {key}s, such as {listing(ours[key], 3)}")
    for twice in ids[np.bincount(row[row >= 0], minlength=len(ids)) > 1]:
        raise InputError(f'{table.source}: several feeds have the {key} "{twice}". Write it as feed:{twice}.')
    if len(absent := np.delete(ids, row[row >= 0])):
        notes.append(Note(table.source, f"no line serves the {key} {listing(absent)}, so it is not compared."))
    ours = ours.assign(count=np.append(count, np.nan)[row])
    seen = ours[ours["count"] > 0]
    groups = {kind: seen[kind].to_numpy(str) for kind in ("operator", "kind") if kind in seen}
    compared = pd.DataFrame(columns=COLUMNS)
    if len(seen):
        compared = compare_counts(seen["boardings"].to_numpy(), seen["count"].to_numpy(), hours, _GROUPS, groups)
    return {f"{key}s": ours, "counts": compared.rename(columns={"links": "number", "volume": "boardings"})}


def with_lines(segments: pd.DataFrame) -> pd.DataFrame:
    """Return the segments as a map layer."""
    import geopandas as gpd
    import shapely

    ends = [f"{end}_{axis}" for end in ("from", "to") for axis in ("lon", "lat")]
    lines = shapely.linestrings(segments[ends].to_numpy(float).reshape(-1, 2, 2))
    layer: pd.DataFrame = gpd.GeoDataFrame(segments.drop(columns=ends), geometry=lines, crs="EPSG:4326")
    return layer
