"""`fourstep assign`: one assignment, with no study around it."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, listing, unknown
from fourstep.fields import Field, files_of
from fourstep.measures import units_of
from fourstep.notes import Note
from fourstep.progress import Ticker
from fourstep.schema import validate
from fourstep.sources.geometry import companions
from fourstep.sources.hashes import digest, hash_file
from fourstep.sources.results import about_notes, read_about, read_frame
from fourstep.sources.trip_files import TripFormat, read_trips
from fourstep.study.study import merged
from fourstep.supply.road.assignment import methods, tables
from fourstep.supply.road.assignment.measures import OF_ROADS
from fourstep.supply.road.assignment.methods import WarmStart
from fourstep.supply.road.assignment.settings import ALL, AssignmentSettings, VehicleClass
from fourstep.supply.road.count_sites import CountSites
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.road.network.warnings import length_doubts, link_doubts
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.standalone import Given, Outputs, as_table, as_trips
from fourstep.units import Units

_OPTIONAL = ("counts", "routes", "route_choices", "skims", "turns")
_NO_FILE = "(DataFrame)/links"  # in a folder that there is not, so that no file is taken to lie beside it


class AssignSettings(AssignmentSettings, TripFormat):
    """The links carry `capacity` times their own, and GEH takes the period to be of `hours`."""

    network: NetworkSettings
    links: list[LinkChange] = []
    capacity: PositiveFloat = 1
    hours: PositiveFloat = 1
    counts: Field | None = None
    units: Units = Units()


class Earlier(NamedTuple):
    """An assignment to start from. `about` is what its `links` say of themselves, and `source` names them."""

    source: str
    about: Mapping[str, Any]
    links: pd.DataFrame
    turns: pd.DataFrame

    @classmethod
    def stored(cls, folder: Path) -> Self:
        """Read it from the folder that it was written to."""
        files = folder / "links.parquet", folder / "turns.parquet"
        links, turns = (read_frame(file) if read_about(file) else pd.DataFrame() for file in files)
        return cls(str(files[0]), read_about(files[0]), links, turns)


def assign(network: Given, trips: Given, document: object, source: str, start: Earlier | None, threads: int) -> Outputs:
    """Return the results. `document` has the settings, which messages call `source`."""
    given = as_table(network, "the links") if isinstance(network, pd.DataFrame) else None
    document = merged(document, {"network": {"file": str(network) if given is None else _NO_FILE}})
    settings, notes = validate(AssignSettings, document, source), list[Note]()
    if any(
        each and each.periods for each in (*settings.network.changes, *settings.links, settings.network.turn_penalties)
    ):
        raise InputError(f"{source}: one assignment has one period, so links and turns cannot have `periods`")
    links = Links(settings.network, dict(enumerate(settings.links, 1)), notes, units=settings.units, given=given)
    notes += [*link_doubts(links), *length_doubts(links)]
    settings = settings.in_units(settings.units, source, notes)
    wanted = {label for name, vehicle in settings.classes.items() for label in vehicle.vehicles or [name]} - {ALL}
    declared = int(links.about.get("NUMBER OF ZONES", 0))
    zones, matrices = read_trips(as_trips(trips), wanted, settings, declared, notes)
    named, trips_hash = (
        (str(trips), hash_file(trips)) if isinstance(trips, Path) else ("the trips", _hash(zones, matrices))
    )
    settings = settings.model_copy(update={"classes": _classes(settings, links, list(matrices), named)})
    assigner = PeriodNetwork(links, links.network(zones), zones, settings, threads)
    if (
        np.isnan(assigner.dollars_a_minute)
        and assigner.toll.any()
        and not any(c.penalty for c in assigner.classes.values())
    ):
        notes.append(Note("", "Some links have a toll, but routes ignore it: no value of time was given."))
    demand = list(assigner.by_class(matrices))
    shape = digest(
        [
            trips_hash,
            [c.vehicles for c in assigner.classes.values()],
            assigner.network.bans.tolist(),
            assigner.network.blocked.tolist(),
            assigner.network.centroids.tolist(),
        ]
    )
    loaded = methods.assign(
        assigner, demand, settings.capacity, _start(start, assigner, demand, shape), Ticker("assign", 1)
    )

    totals, unassigned = tables.account(loaded, "", notes)
    results = {"links": tables.link_table(loaded, links.shapes()), "summary": totals, "unassigned": unassigned}
    results["convergence"] = tables.convergence(loaded)
    if settings.counts:
        results["counts"] = CountSites(links, settings.counts, settings.hours, settings).mark(results["links"])
    if settings.network.turn_penalties:
        results["turns"] = tables.turn_table(loaded)
    if loaded.routes is not None:
        results["routes"] = loaded.routes
    if settings.route_choice.observed:
        from fourstep.supply.road.route_choice.logit_loading import observed_choices

        results["route_choices"] = observed_choices(assigner, loaded.costs, loaded.flows)
    files = (part for file in files_of(settings) if file != _NO_FILE for part in companions(file))
    inputs = {Path(part).name: hash_file(part) for part in files} | {Path(named).name: trips_hash}
    about: dict[str, object] = {
        "step": "assign",
        "settings": digest(settings.model_dump()),
        "inputs": inputs,
        **about_notes(notes),
        "units": settings.units.of_columns(tables.UNITS | units_of(OF_ROADS)),
    }
    about |= {"converged": loaded.result.converged, "demand": shape}
    skims = dict(tables.all_skims(loaded)) if settings.skims else {}
    return Outputs(results, zones, skims, about, about, notes, _OPTIONAL)


def _hash(zones: Array, matrices: Mapping[str, FloatArray]) -> str:
    hashes = {label: hashlib.sha256(np.ascontiguousarray(cells).data).hexdigest() for label, cells in matrices.items()}
    return digest([zones.tolist(), hashes])


def _start(
    earlier: Earlier | None, assigner: PeriodNetwork, demand: Sequence[FloatArray], shape: str
) -> WarmStart | None:
    if earlier is None:
        return None
    source, about, links, turns = earlier
    flows, is_whole = assigner.flows_in(tables.with_turns(links, turns)) if about else (None, False)
    if flows is None or not is_whole:
        raise InputError(f"{source}: to start from, it must be an assignment with the same links and classes")
    return WarmStart(flows, demand if about.get("demand") == shape else None)


def _classes(settings: AssignSettings, links: Links, matrices: list[str], trips: str) -> dict[str, VehicleClass]:
    classes = settings.every_class
    if list(classes) == [ALL] and not classes[ALL].vehicles:
        if len(matrices) > 1:
            raise InputError(
                f"{trips}: say which to assign, with --vehicles or with `classes`: {listing(matrices, 12)}"
            )
        weights = {"toll": "TOLL FACTOR", "length": "DISTANCE FACTOR"}
        stated = " + ".join(f"{links.about[key]} * {column}" for column, key in weights.items() if links.about.get(key))
        return {ALL: classes[ALL].model_copy(update={"penalty": classes[ALL].penalty or stated or None})}
    named = {
        label: vehicle.model_copy(update={"vehicles": vehicle.vehicles or [label]})
        for label, vehicle in classes.items()
    }
    used = [label for vehicle in named.values() for label in vehicle.vehicles]
    for label in used:
        if label not in matrices or used.count(label) > 1:
            raise InputError(
                f"{trips}: "
                + (f"{label} is in two classes" if label in matrices else unknown("table", label, matrices))
            )
    return named
