"""`fourstep assign`: one assignment, with no study around it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from fourstep.arrays import FloatArray
from fourstep.engine.hashes import digest, hash_file
from fourstep.engine.progress import Ticker
from fourstep.engine.stores import File
from fourstep.errors import InputError, listing, unknown
from fourstep.fields import Field
from fourstep.io.documents import read_document
from fourstep.io.geometry import companions
from fourstep.io.results import about_notes, read_about, read_frame, write_frame
from fourstep.notes import Note
from fourstep.schema import validate
from fourstep.stages.assignment.loading import methods, tables
from fourstep.stages.assignment.loading.assigner import ALL, Assigner
from fourstep.stages.assignment.loading.methods import Start
from fourstep.stages.assignment.loading.trip_files import read_trips
from fourstep.stages.assignment.settings import Assignment, VehicleClass
from fourstep.stages.skims.links import Links
from fourstep.stages.skims.settings import LinkChange, Network
from fourstep.study.study import merged

_OPTIONAL = ("counts", "routes", "route_choices", "skims")


class Settings(Assignment):
    """The links carry `capacity` times their own, and GEH takes the period to be of `hours`."""

    network: Network
    links: list[LinkChange] = []
    capacity: PositiveFloat = 1
    hours: PositiveFloat = 1
    counts: Field | None = None
    lookup: str | None = None
    first_zone: int | None = None


def assign(
    network: Path,
    trips: Path,
    out: Path,
    file: Path | None,
    flags: Mapping[str, object],
    start: Path | None,
    threads: int,
) -> tuple[pd.DataFrame, list[Note]]:
    """Write the results. Return the totals, and the notes."""
    document = merged(read_document(file) if file else {}, {**flags, "network": {"file": str(network)}})
    settings, notes = validate(Settings, document, str(file or "assign")), list[Note]()
    links = Links(settings.network, dict(enumerate(settings.links, 1)), notes)
    wanted = {label for name, vehicle in settings.classes.items() for label in vehicle.vehicles or [name]} - {ALL}
    declared = int(links.about.get("NUMBER OF ZONES", 0))
    zones, matrices = read_trips(trips, wanted, settings.lookup, settings.first_zone, declared)
    settings = settings.model_copy(update={"classes": _classes(settings, links, list(matrices), trips)})
    assigner = Assigner(links, links.network(zones), zones, settings, threads)
    if (
        np.isnan(assigner.dollars_a_minute)
        and assigner.toll.any()
        and not any(c.penalty for c in assigner.classes.values())
    ):
        notes.append(Note("", "Some links have a toll, but routes ignore it: no value of time was given."))
    demand = assigner.by_class(matrices)
    shape = digest(
        [
            hash_file(trips),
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
        results["counts"] = tables.with_counts(loaded, results["links"], settings.counts, settings.hours)
    if loaded.routes is not None:
        results["routes"] = loaded.routes
    if settings.route_choice.observed:
        from fourstep.stages.assignment.loading.route_choice import observed_choices

        results["route_choices"] = observed_choices(assigner, loaded.costs, loaded.flows)
    inputs = {Path(part).name: hash_file(part) for part in (*companions(settings.network.file), str(trips))}
    about: dict[str, object] = {
        "step": "assign",
        "settings": digest(settings.model_dump()),
        "inputs": inputs,
        **about_notes(notes),
        "units": tables.UNITS,
    }
    about |= {"converged": loaded.result.converged, "demand": shape}
    for label, table in results.items():
        write_frame(out / f"{label}.parquet", table, about)
    if settings.skims:
        File(out / "skims.parquet").write_matrices(zones, dict(tables.all_skims(loaded)), about)
    for label in set(_OPTIONAL) - {*results, "skims" * settings.skims}:  # an earlier run's would now be stale
        if read_about(out / f"{label}.parquet").get("step") == "assign":
            (out / f"{label}.parquet").rename(out / f"{label}.earlier.parquet")
    return totals, notes


def _start(folder: Path | None, assigner: Assigner, demand: list[FloatArray], shape: str) -> Start | None:
    if folder is None:
        return None
    about = read_about(file := folder / "links.parquet")
    flows = tables.earlier_flows(assigner, read_frame(file)) if about else None
    if flows is None:
        raise InputError(f"{file}: to start from, it must be an assignment with the same links and classes")
    return Start(flows, demand if about.get("demand") == shape else None)


def _classes(settings: Settings, links: Links, matrices: list[str], trips: Path) -> dict[str, VehicleClass]:
    classes = settings.classes or {ALL: VehicleClass()}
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
