"""`fourstep assign`: one road assignment, with no study around it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, listing, unknown
from fourstep.fields import Field
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.progress import Ticker
from fourstep.schema import validate
from fourstep.sources.documents import merged
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about, read_frame
from fourstep.sources.trip_files import TripFormat
from fourstep.supply.road.assignment import methods, tables
from fourstep.supply.road.assignment.measures import OF_ROADS
from fourstep.supply.road.assignment.road_assignment import RoadAssignment, WarmStart
from fourstep.supply.road.assignment.select_link import with_selections
from fourstep.supply.road.assignment.settings import ALL, AssignmentSettings, VehicleClass
from fourstep.supply.road.count_sites import CountSites
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.road.network.warnings import length_warnings, link_warnings
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.standalone import (
    NO_FILE,
    CommandResults,
    FileOrFrame,
    GivenTrips,
    about_command,
    as_table,
    read_given_trips,
)
from fourstep.units import Units

_OPTIONAL = ("counts", "routes", "route_choices", "skims", "turns")


class AssignSettings(AssignmentSettings, TripFormat):
    """The settings of `fourstep assign`.

    The links carry `capacity` times their hourly capacity. The `counts` were taken over so many `hours`, for GEH.
    """

    network: NetworkSettings
    links: list[LinkChange] = []
    capacity: PositiveFloat = 1
    hours: PositiveFloat = 1
    counts: Field | None = None
    units: Units = Units()


class EarlierAssignment(NamedTuple):
    """The results of an earlier assignment, to start from."""

    source: str  # what messages call it
    about: Mapping[str, Any]  # the metadata of its links
    links: pd.DataFrame
    turns: pd.DataFrame

    @classmethod
    def stored(cls, folder: Path) -> Self:
        """Read it from the folder that it was written to. A table that is absent is empty."""

        def read(file: Path) -> pd.DataFrame:
            return read_frame(file) if read_about(file) else pd.DataFrame()

        links_file = folder / "links.parquet"
        return cls(
            source=str(links_file),
            about=read_about(links_file),
            links=read(links_file),
            turns=read(folder / "turns.parquet"),
        )


def assign(
    network: FileOrFrame,
    trips: FileOrFrame,
    document: object,
    source: str,
    start: EarlierAssignment | None,
    threads: int,
) -> CommandResults:
    """Assign trips to a network, and return the results.

    `document` has the settings as parsed from YAML, and `source` is their name in messages. `start` is an earlier
    assignment to go on from.
    """
    notes: list[Note] = []
    settings, links = _read_network(network, document, source, notes)
    wanted = {label for name, vehicle in settings.classes.items() for label in vehicle.vehicles or [name]} - {ALL}
    declared_zones = int(links.about.get("NUMBER OF ZONES", 0))
    given_trips = read_given_trips(trips, wanted, settings, notes, declared_zones)
    settings = settings.model_copy(update={"classes": _classes(settings, links, given_trips)})

    zones = given_trips.zones
    period_network = PeriodNetwork(links, links.network(zones), zones, settings, threads)
    if _would_ignore_tolls(period_network, settings):
        raise InputError(
            "Some links have a toll, which routes can weigh only by a value of time. Give one, as in "
            "`--value-of-time 15` or `classes: {all: {value_of_time: 15}}`. To leave the tolls out, put "
            "`network: {toll: 0}` in the settings."
        )
    demand = list(period_network.by_class(given_trips.matrices))
    demand_hash = _demand_hash(period_network, given_trips)
    warm_start = None if start is None else _warm_start(start, period_network, demand, demand_hash)
    assignment = methods.assign(period_network, demand, settings.capacity, warm_start, progress=Ticker("assign", 1))
    assignment = with_selections(assignment)

    results = _result_tables(assignment, settings, notes)
    about = about_command("assign", settings, given_trips, notes) | {
        "units": settings.units.of_columns(tables.UNITS | units_of(OF_ROADS)),
        "converged": assignment.result.converged,
        "demand": demand_hash,
    }
    skims = dict(tables.all_skims(assignment)) if settings.skims else {}
    outputs = CommandResults(results, zones, skims, about=about, about_skims=about, notes=notes, optional=_OPTIONAL)
    return outputs.in_units(settings.units)


def _read_network(
    network: FileOrFrame, document: object, source: str, notes: list[Note]
) -> tuple[AssignSettings, Links]:
    """Return the settings, in their own units, and the links that they describe."""
    table = as_table(network, "the links") if isinstance(network, pd.DataFrame) else None
    file = str(network) if table is None else NO_FILE
    settings = validate(AssignSettings, merged(document, {"network": {"file": file}}), source)
    may_have_periods = (*settings.network.changes, *settings.links, settings.network.turn_penalties)
    if any(section and section.periods for section in may_have_periods):
        raise InputError(f"{source}: one assignment has one period, so links and turns cannot have `periods`")
    links = Links(settings.network, dict(enumerate(settings.links, 1)), notes, units=settings.units, given=table)
    notes += [*link_warnings(links), *length_warnings(links)]
    return settings.in_units(settings.units, source, notes), links


def _classes(settings: AssignSettings, links: Links, trips: GivenTrips) -> dict[str, VehicleClass]:
    """Return the classes to assign. A class that names no `vehicles` takes the trip table of its own name."""
    classes = settings.every_class
    if list(classes) == [ALL] and not classes[ALL].vehicles:
        if len(trips.matrices) > 1:
            choices = listing(trips.matrices, 12)
            raise InputError(f"{trips.source}: say which to assign, with --vehicles or with `classes`: {choices}")
        return {ALL: classes[ALL].model_copy(update={"penalty": classes[ALL].penalty or _tntp_penalty(links)})}

    classes = {
        label: vehicle.model_copy(update={"vehicles": vehicle.vehicles or [label]})
        for label, vehicle in classes.items()
    }
    used = [label for vehicle in classes.values() for label in vehicle.vehicles]
    for label in used:
        if label not in trips.matrices:
            raise InputError(f"{trips.source}: {unknown('table', label, trips.matrices)}")
        if used.count(label) > 1:
            raise InputError(f"{trips.source}: {label} is in two classes")
    return classes


def _tntp_penalty(links: Links) -> str | None:
    """Return the minutes for toll and length that the header of a TNTP network states, as an expression."""
    keys = {"toll": "TOLL FACTOR", "length": "DISTANCE FACTOR"}
    terms = [f"{links.about[key]} * {column}" for column, key in keys.items() if key in links.about]
    return " + ".join(terms) or None


def _would_ignore_tolls(period_network: PeriodNetwork, settings: AssignSettings) -> bool:
    """Say whether vehicles pay tolls that neither a value of time nor a penalty turns into minutes."""
    if not (np.isnan(period_network.dollars_a_minute) and period_network.toll.any()):
        return False
    paying = [vehicle for vehicle in period_network.classes.values() if vehicle.toll_factor]
    penalties = " ".join(vehicle.penalty or "" for vehicle in paying).casefold()
    is_in_penalty = any(column.casefold() in penalties for column in ("toll", settings.network.toll or "toll"))
    return bool(paying) and not is_in_penalty


def _demand_hash(period_network: PeriodNetwork, trips: GivenTrips) -> str:
    """Return a hash of the trips, classes, turn bans and centroids. A warm start can keep its routes if it matches."""
    network = period_network.network
    vehicles = [vehicle.vehicles for vehicle in period_network.classes.values()]
    return digest(
        [trips.content_hash, vehicles, network.bans.tolist(), network.blocked.tolist(), network.centroids.tolist()]
    )


def _warm_start(
    earlier: EarlierAssignment, period_network: PeriodNetwork, demand: Sequence[FloatArray], demand_hash: str
) -> WarmStart:
    if earlier.about:
        flows, is_complete = period_network.flows_in(tables.with_turns(earlier.links, earlier.turns))
        if flows is not None and is_complete:
            has_same_trips = earlier.about.get("demand") == demand_hash
            return WarmStart(flows, trips=demand if has_same_trips else None)
    raise InputError(f"{earlier.source}: to start from, it must be an assignment with the same links and classes")


def _result_tables(assignment: RoadAssignment, settings: AssignSettings, notes: list[Note]) -> dict[str, pd.DataFrame]:
    period_network = assignment.period_network
    links = period_network.links
    summary, unassigned = tables.totals_and_unassigned(assignment, place="", notes=notes)
    results = {
        "links": tables.link_table(assignment, links.shapes()),
        "summary": summary,
        "unassigned": unassigned,
        "convergence": tables.convergence(assignment),
    }
    if settings.counts:
        results["counts"] = CountSites(links, settings.counts, settings.hours, settings).mark(results["links"])
    if settings.network.turn_penalties:
        results["turns"] = tables.turn_table(assignment)
    if assignment.routes is not None:
        results["routes"] = assignment.routes
    if settings.route_choice.observed:
        from fourstep.supply.road.route_choice.logit_loading import observed_choices

        results["route_choices"] = observed_choices(period_network, assignment.costs, assignment.flows)
    return results
