"""`fourstep transit`: one period's skims and loads, with no study around them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, transposed
from fourstep.errors import InputError, listing
from fourstep.fields import Field
from fourstep.notes import Note, Severity
from fourstep.schema import validate
from fourstep.sources.geometry import GEOMETRY_SUFFIXES, in_system, joined_polygons, read_polygons
from fourstep.sources.tables import read_table
from fourstep.sources.transit.timetable import Periods, degrees_in, minutes_of
from fourstep.sources.trip_files import TripFormat
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.standalone import (
    CommandResults,
    FileOrFrame,
    GivenTrips,
    about_command,
    as_table,
    read_given_trips,
    shapes_column,
)
from fourstep.supply.transit.assignment import tables as tables
from fourstep.supply.transit.coordinates import node_coordinates, points_around, points_in
from fourstep.supply.transit.feeds import read_feeds, require_priced
from fourstep.supply.transit.paths.strategies import Loads
from fourstep.supply.transit.period_service import PeriodService
from fourstep.supply.transit.places import crowding_of
from fourstep.supply.transit.run_times import BusRoads, LinkTimes
from fourstep.supply.transit.settings import MAIN_PARTS, TransitChange, TransitPathSettings
from fourstep.supply.transit.system import TransitSystem
from fourstep.table import Table, match
from fourstep.table.cells import as_ids, id_keys
from fourstep.units import Units

_ID_COLUMNS = ("zone", "zone_id", "taz", "id")
_LAYERS = set(GEOMETRY_SUFFIXES) - {".dbf"}
_MAY_BE_LAYERS = {".zip", ".parquet", ".geoparquet"}
_HOUR = r"(\d{1,2}(?:\.\d+)?)(?::([0-5]\d))?"
_PERIOD = re.compile(rf"(?:([\w.+-]+)=)?{_HOUR}-{_HOUR}")
_NOT_MINUTES = {"cost": "generalised minutes", "boardings": "a trip", "fare": "dollars"}  # the units of some skims


class TransitCommandSettings(TransitPathSettings, TripFormat):
    """The settings of `fourstep transit`.

    `zone` is the column of the zones' ids, and `trips` the column or matrix to load. `network` gives buses their times.
    """

    zone: Field | None = None
    crs: str | None = None
    trips: str | None = None
    units: Units = Units()
    network: NetworkSettings | None = None
    changes: list[TransitChange] = []


def transit(
    feeds: Sequence[Path],
    zones: FileOrFrame,
    date: str | None,
    period: str,
    trips: FileOrFrame | None,
    document: object,
    source: str,
    threads: int,
    hidden: str = "",
) -> CommandResults:
    """Skim one period's transit, load any trips, and return the results.

    `document` has the settings as parsed from YAML, and `source` is their name in messages. `hidden` is a prefix to
    strip from file paths in notes, for a folder that is not the user's own.
    """
    notes: list[Note] = []
    settings = _settings_with_flags(document, source, feeds, date)
    periods = period_named(period)
    ((period_label, hours),) = periods.items()
    zone_ids, system = system_of(settings, zones, periods, notes)
    service = system.service(period_label, LinkTimes(), threads)
    given_trips = None
    demand = None
    if trips is not None:
        given_trips = read_given_trips(trips, {settings.trips} if settings.trips else set(), settings, notes)
        demand = _by_destination(given_trips, zone_ids)
    if service.lines.empty:
        when = f"{period} of {date}" if date else period
        raise InputError(f"no line leaves its first stop in the hours {when}")
    notes += system.notes("")

    skims, loads, gap = _skim_and_load(service, demand, is_crowded=bool(settings.crowding))
    results = tables.load_tables(system, service, loads, gap, 0 if demand is None else demand.sum(dtype=float))
    notes += tables.load_notes(results, service, "")
    if settings.counts:
        results |= tables.compare_boardings(settings.counts, results, minutes_of(hours) / 60, notes)
    results["segments"] = tables.segments_layer(results["segments"])
    results["summary"] = results.pop("totals")
    results["zones"] = pd.DataFrame({"zone": zone_ids, "reach": system.reach})

    notes = [_without_folder(note, hidden) for note in notes]
    zone_files = [zones] if isinstance(zones, Path) else []
    about = about_command("transit", settings, given_trips, notes, other_files=zone_files, options=[period])
    skim_units = dict.fromkeys(skims, "minutes") | _NOT_MINUTES
    outputs = CommandResults(
        tables=results,
        zones=zone_ids,
        skims=skims,
        about=about | {"units": settings.units.of_columns(tables.UNITS)},
        about_skims=about | {"units": settings.units.of_columns(skim_units)},
        notes=notes,
        optional=["counts"],
    )
    return outputs.in_units(settings.units)


def _settings_with_flags(
    document: object, source: str, feeds: Sequence[Path], date: str | None
) -> TransitCommandSettings:
    """Return the settings, with the feeds and the date from the command line."""
    settings = validate(TransitCommandSettings, document, source)
    listed = {Path(feed.file).resolve() for feed in settings.feeds}  # the settings may give one a name or a date
    more_feeds = [str(feed) for feed in feeds if feed.resolve() not in listed]
    flags = {"feeds": [*settings.feeds, *more_feeds], "date": date or settings.date}
    settings = validate(TransitCommandSettings, dict(settings) | flags, "transit")
    return settings.model_copy(update={"crowding": crowding_of(settings, settings.changes)})


def period_named(text: str) -> Periods:
    """Read a period that is written as 6-9, as 6:30-9, or with a name, as am=6-9."""
    parts = _PERIOD.fullmatch(text.replace(" ", ""))
    if not parts:
        raise InputError(f'--period: "{text}" should be two hours, as in 6-9, 6:30-9 or am=6-9')
    label, start_hour, start_minute, end_hour, end_minute = parts.groups()
    start = float(start_hour) + int(start_minute or 0) / 60
    end = float(end_hour) + int(end_minute or 0) / 60
    if start == end or end - start > 24 or max(start, end) > 48:
        raise InputError(f'--period: "{text}" should last up to 24 hours, between the hours 0 and 48')
    return {label or "": (start, end)}


def system_of(
    settings: TransitCommandSettings, zones: FileOrFrame, periods: Periods, notes: list[Note]
) -> tuple[Array, TransitSystem]:
    """Return the zones' ids, and the transit system between them."""
    if any(change.lots or change.date or change.periods for change in settings.changes):
        raise InputError("changes: `lots`, `date` and `periods` are for a study")
    if any("on_roads" in change.set for change in settings.changes):
        raise InputError("changes: `on_roads` is for a study, which has traffic. Set the lines' `speed`.")
    zone_ids, points = _read_zones(zones, settings, notes)
    links = Links(settings.network, {}, notes, units=settings.units) if settings.network else None
    nodes = node_coordinates(links, settings.network_crs)
    roads = None
    if links is not None:
        closed = np.array([] if links.settings.through_zones else id_keys(zone_ids))
        roads = BusRoads(own=lambda _: links, base=lambda _: links, state=lambda _: None, closed=closed, places=nodes)
    has_own_fares = settings.fare.flat is not None
    timetable = read_feeds(settings.feeds, settings.date, periods, has_own_fares, settings.units, notes)
    require_priced(timetable, settings.fare.named)
    changes = dict(enumerate(settings.changes, 1))
    return zone_ids, TransitSystem(
        timetable, settings, periods, points, nodes, roads, changes, lots={}, units=settings.units
    )


def _read_zones(zones: FileOrFrame, settings: TransitCommandSettings, notes: list[Note]) -> tuple[Array, pd.DataFrame]:
    """Return the zones' ids in order, and the points that stand for them: in their polygons, or around lon and lat."""
    table = read_table(zones, None, settings, notes) if isinstance(zones, Path) else as_table(zones, "the zones")
    column = settings.zone or _id_column(table, notes)
    shapes = None
    if isinstance(zones, Path):
        suffix = zones.suffix.lower()
        if suffix in _LAYERS or (suffix in _MAY_BE_LAYERS and not table.find("lon")):
            shapes = read_polygons(table.source, None, column, settings.crs)
    elif geometry := shapes_column(zones):
        shapes = joined_polygons(in_system(zones[geometry], settings.crs, table.source), table.ids(column))

    if shapes is None:
        ids = as_ids(table.ids(column, unique=True))
        order = np.argsort(ids)
        lon, lat = degrees_in(table, "lon", "lat")
        return ids[order], points_around(lon[order], lat[order], None)

    is_absent = (shapes.isna() | shapes.is_empty).to_numpy()
    if is_absent.any():
        raise InputError(f"{table.source}: zone {listing(shapes.index[is_absent])} has no shape")
    ids = as_ids(shapes.index.to_numpy(str))
    order = np.argsort(ids)
    return ids[order], points_in(shapes.iloc[order], table.source)


def _id_column(table: Table, notes: list[Note]) -> str:
    """Return the first of the usual columns of ids that the zones have. Note the choice, unless it is `zone`."""
    for name in _ID_COLUMNS:
        if column := table.find(name):
            if column.casefold() != "zone":
                notes.append(Note(table.source, f'the zones\' ids are taken from "{column}".', Severity.INFO))
            return column
    return "zone"


def _by_destination(given: GivenTrips, zone_ids: Array) -> FloatArray:
    """Return the one trip table as (destinations, origins), in the order of the zones."""
    if len(given.matrices) > 1:
        choices = listing(given.matrices, 12)
        raise InputError(f"{given.source}: say which to load, with `trips` in the settings: {choices}")
    (cells,) = given.matrices.values()
    place = match(given.zones, zone_ids)
    has_trips = cells.any(axis=0) | cells.any(axis=1)
    unknown_zones = given.zones[(place < 0) & has_trips]
    if len(unknown_zones):
        raise InputError(f"{given.source}: it has trips of zone {listing(unknown_zones)}, which the zones lack")
    known = np.flatnonzero(place >= 0)
    trips = np.zeros((len(zone_ids), len(zone_ids)), cells.dtype)
    trips[np.ix_(place[known], place[known])] = cells[np.ix_(known, known)].T
    return trips


def _skim_and_load(
    service: PeriodService, demand: FloatArray | None, is_crowded: bool
) -> tuple[dict[str, FloatArray], Loads, float]:
    """Return the skims as (origins, destinations), the loads of any `demand`, and the gap that crowding leaves."""
    by_kind = [f"in_{kind}" for kind in service.lines["kind"].unique()]
    if is_crowded and demand is not None:
        # The skims depend on the loads, so those come first.
        loads, gap = service.load(demand)
        tallies = service.part_weights(loads.riders)
        wanted = {part: tallies[part] for part in [*MAIN_PARTS, "crowding", *by_kind]}
        skims, _ = service.strategies(loads.riders).follow(wanted, None)
    else:
        tallies = service.part_weights()
        wanted = {part: tallies[part] for part in [*MAIN_PARTS, *by_kind]}
        skims, loads = service.strategies().follow(wanted, demand)
        gap = 0.0
    for matrix in skims.values():
        matrix[:] = transposed(matrix)
    return skims, loads, gap


def _without_folder(note: Note, folder: str) -> Note:
    return replace(note, subject=note.subject.replace(folder, ""), text=note.text.replace(folder, ""))
