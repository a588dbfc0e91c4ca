"""`fourstep transit`: one period's skims and loads, with no study around them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, transposed
from fourstep.errors import InputError, listing
from fourstep.fields import Field, files_of
from fourstep.notes import Note, Severity
from fourstep.schema import validate
from fourstep.sources.geometry import GEOMETRY_SUFFIXES, in_system, joined_polygons, read_polygons
from fourstep.sources.hashes import digest, hash_file
from fourstep.sources.results import about_notes
from fourstep.sources.tables import read_table
from fourstep.sources.transit.timetable import Periods, degrees_in, minutes_of
from fourstep.sources.trip_files import TripFormat, read_trips
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.standalone import Given, Outputs, as_table, as_trips, shapes_column
from fourstep.supply.transit import assignment as tables
from fourstep.supply.transit.run_times import BusRoads, LinkTimes
from fourstep.supply.transit.settings import MAIN_PARTS, TransitChange, TransitPathSettings
from fourstep.supply.transit.steps.feeds import read_feeds, require_priced
from fourstep.supply.transit.system import System
from fourstep.supply.transit.walk_access import node_places, points_around, points_in
from fourstep.table import match
from fourstep.table.cells import as_ids, id_keys
from fourstep.units import Units

_IDS = ("zone", "zone_id", "taz", "id")
_LAYERS = set(GEOMETRY_SUFFIXES) - {".dbf"}
_HOUR = r"(\d{1,2}(?:\.\d+)?)(?::([0-5]\d))?"


class TransitCommandSettings(TransitPathSettings, TripFormat):
    """`zone` is the column of ids, and `trips` the column or matrix to load. `network` gives buses their times."""

    zone: Field | None = None
    crs: str | None = None
    trips: str | None = None
    units: Units = Units()
    network: NetworkSettings | None = None
    changes: list[TransitChange] = []


def period_named(text: str) -> Periods:
    """Read 6-9, 6:30-9, or with a name, am=6-9."""
    if not (found := re.fullmatch(rf"(?:([\w.+-]+)=)?{_HOUR}-{_HOUR}", text.replace(" ", ""))):
        raise InputError(f'--period: "{text}" should be two hours, as in 6-9, 6:30-9 or am=6-9')
    start, end = (float(found[i]) + int(found[i + 1] or 0) / 60 for i in (2, 4))
    if start == end or end - start > 24 or max(start, end) > 48:
        raise InputError(f'--period: "{text}" should last up to 24 hours, between the hours 0 and 48')
    return {found[1] or "": (start, end)}


def _zones(zones: Given, settings: TransitCommandSettings, notes: list[Note]) -> tuple[Array, pd.DataFrame]:
    table = read_table(zones, None, settings, notes) if isinstance(zones, Path) else as_table(zones, "the zones")
    file, shapes = table.source, None
    column = settings.zone or next(filter(None, map(table.find, _IDS)), _IDS[0])
    if not settings.zone and column.casefold() != _IDS[0]:
        notes.append(Note(file, f'the zones\' ids are taken from "{column}".', Severity.INFO))
    if isinstance(zones, Path):
        if zones.suffix.lower() in (_LAYERS if table.find("lon") else {*_LAYERS, ".zip", ".parquet", ".geoparquet"}):
            shapes = read_polygons(file, None, column, settings.crs)
    elif drawn := shapes_column(zones):
        shapes = joined_polygons(in_system(zones[drawn], settings.crs, file), table.ids(column))
    if shapes is not None:
        if (absent := (shapes.isna() | shapes.is_empty).to_numpy()).any():
            raise InputError(f"{file}: zone {listing(shapes.index[absent])} has no shape")
        order = np.argsort(ids := as_ids(shapes.index.to_numpy(str)))
        return ids[order], points_in(shapes.iloc[order], file)
    order, (lon, lat) = (
        np.argsort(ids := as_ids(table.ids(column, unique=True))),
        degrees_in(table, "lon", "lat"),
    )
    return ids[order], points_around(lon[order], lat[order], None)


def _trips(given: Given, settings: TransitCommandSettings, zones: Array, notes: list[Note]) -> FloatArray:
    """Return them as (destinations, origins)."""
    file = given if isinstance(given, Path) else "the trips"
    ids, matrices = read_trips(as_trips(given), {settings.trips} if settings.trips else set(), settings, 0, notes)
    if len(matrices) > 1:
        raise InputError(f"{file}: say which to load, with `trips` in the settings: {listing(matrices, 12)}")
    (cells,), place = matrices.values(), match(ids, zones)
    if len(strange := ids[(place < 0) & (cells.any(axis=0) | cells.any(axis=1))]):
        raise InputError(f"{file}: it has trips of zone {listing(strange)}, which the zones lack")
    trips, known = np.zeros((len(zones), len(zones)), cells.dtype), np.flatnonzero(place >= 0)
    trips[np.ix_(place[known], place[known])] = cells[np.ix_(known, known)].T
    return trips


def system_of(
    settings: TransitCommandSettings, zones: Given, periods: Periods, notes: list[Note]
) -> tuple[Array, System]:
    """Return the zones' ids, and the transit between them."""
    if any(change.lots or change.date or change.periods for change in settings.changes):
        raise InputError("changes: `lots`, `date` and `periods` are for a study")
    (ids, points), links = (
        _zones(zones, settings, notes),
        Links(settings.network, {}, notes, units=settings.units) if settings.network else None,
    )
    nodes, roads = node_places(links, settings.network_crs), None
    if links is not None:
        closed = np.array([] if links.settings.through_zones else id_keys(ids))
        roads = BusRoads(lambda _: links, lambda _: links, lambda _: None, closed, nodes)
    timetable = read_feeds(
        settings.feeds, settings.date, periods, settings.fare.flat is not None, settings.units, notes
    )
    require_priced(timetable, settings.fare.named)
    return ids, System(
        timetable, settings, periods, points, nodes, roads, dict(enumerate(settings.changes, 1)), {}, settings.units
    )


def transit(
    feeds: Sequence[Path],
    zones: Given,
    date: str | None,
    period: str,
    trips: Given | None,
    document: object,
    source: str,
    threads: int,
    hidden: str = "",
) -> Outputs:
    """Return the results. `document` has the settings, which messages call `source`.

    `hidden` is the start of any paths that are not the user's own, which notes leave out.
    """
    settings, notes = validate(TransitCommandSettings, document, source), list[Note]()
    listed = {Path(feed.file).resolve() for feed in settings.feeds}  # the settings may give one a name or a date
    flags = {"feeds": [*settings.feeds, *(str(feed) for feed in feeds if feed.resolve() not in listed)]}
    settings = validate(TransitCommandSettings, {**dict(settings), **flags, "date": date or settings.date}, "transit")
    ids, system = system_of(settings, zones, periods := period_named(period), notes)
    ((label, hours),) = periods.items()
    service, wanted = (
        system.service(label, LinkTimes(), threads),
        None if trips is None else _trips(trips, settings, ids, notes),
    )
    if service.lines.empty:
        raise InputError(f"no line leaves its first stop in the hours {period}" + f" of {date}" * bool(date))
    notes += system.notes("")

    crowded = service.load(wanted) if settings.crowding and wanted is not None else None
    riders = crowded[0].riders if crowded else None
    parts = [*MAIN_PARTS, *["crowding"] * bool(crowded), *(f"in_{kind}" for kind in service.lines["kind"].unique())]
    tallies = service.tallies(riders)
    skims, loads = service.strategies(riders).follow(
        {part: tallies[part] for part in parts}, None if crowded else wanted
    )
    results = tables.load_tables(
        system, service, *(crowded or (loads, 0.0)), 0 if wanted is None else wanted.sum(dtype=float)
    )
    notes += tables.load_notes(results, service, "")
    if settings.counts:
        results |= tables.counted(settings.counts, results, minutes_of(hours) / 60, notes)
    results["segments"], results["summary"] = tables.with_lines(results["segments"]), results.pop("totals")
    results["zones"] = pd.DataFrame({"zone": ids, "reach": system.reach})

    notes = [replace(n, subject=n.subject.replace(hidden, ""), text=n.text.replace(hidden, "")) for n in notes]
    inputs = {
        Path(part).name: hash_file(part)
        for part in [*files_of(settings), *(str(path) for path in (zones, trips) if isinstance(path, Path))]
    }
    about = {
        "step": "transit",
        "settings": digest([settings.model_dump(), period]),
        "inputs": inputs,
        **about_notes(notes),
    }
    for matrix in skims.values():
        matrix[:] = transposed(matrix)
    units = dict.fromkeys(parts, "minutes") | {"cost": "generalised minutes", "boardings": "a trip", "fare": "dollars"}
    of_tables, of_skims = (about | {"units": settings.units.of_columns(each)} for each in (tables.UNITS, units))
    return Outputs(results, ids, skims, of_tables, of_skims, notes, ["counts"])
