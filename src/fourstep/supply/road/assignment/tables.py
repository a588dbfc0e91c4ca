"""The tables that report an assignment: links, turns, totals, convergence and skims."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.errors import listing
from fourstep.measures import units_of
from fourstep.notes import Note, Severity
from fourstep.supply.road.assignment.measures import OF_LINKS, PENALTY
from fourstep.supply.road.assignment.road_assignment import RoadAssignment
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.link_keys import keys_of
from fourstep.supply.road.paths.shortest import ALL_ZONES, ShortestPaths
from fourstep.supply.road.period_network import PeriodNetwork
from fourstep.supply.road.skims.used_routes import LinkValues, along_used_routes

UNITS = units_of([*OF_LINKS, PENALTY])
SKIMS = ("time", "length", "toll")


def _links_and_turns(assignment: RoadAssignment) -> pd.DataFrame:
    """Return the volumes, times and tolls of the links and then of the turns."""
    period_network = assignment.period_network
    costs = assignment.costs
    flows = assignment.flows
    equivalent_cars = costs.pce @ flows
    columns = {
        "volume": flows.sum(axis=0),
        **period_network.attributes(costs, flows),
        "free_time": costs.delay.free_time,
        "volume_to_capacity": equivalent_cars / costs.delay.capacity,
    }
    fitted_penalty = period_network.links.penalty
    if fitted_penalty.any():
        columns["penalty"] = fitted_penalty
    for (label, vehicle), penalty in zip(period_network.classes.items(), period_network.penalty, strict=True):
        if vehicle.penalty:
            columns[f"penalty_{label}"] = penalty - fitted_penalty
    is_priced = period_network.links.priced
    if is_priced.any():
        _, external_delay = costs.delay.at(equivalent_cars)
        columns["marginal_toll_minutes"] = external_delay * is_priced
    for label, class_flows in zip(period_network.classes, flows, strict=True):
        columns[f"volume_{label}"] = class_flows
    for label, selected_flows in zip(period_network.settings.select, assignment.result.flows[1:], strict=True):
        columns[f"select_{label}"] = selected_flows.sum(axis=0)
    return pd.DataFrame(columns)


def turn_table(assignment: RoadAssignment) -> pd.DataFrame:
    """Return a row for each penalised turn."""
    links = assignment.period_network.links
    from_node, to_node = links.node_ids
    into, out = links.turns.penalised.T
    nodes = pd.DataFrame({"from_node": from_node[into], "via_node": to_node[into], "to_node": to_node[out]})
    turns = _links_and_turns(assignment)[len(links.row) :]
    times_and_volumes = turns.filter(regex="^(time$|volume(?!_to_capacity)|select_)")
    return nodes.join(times_and_volumes.reset_index(drop=True))


def link_table(assignment: RoadAssignment, shapes: "pd.Series[Any] | None") -> pd.DataFrame:
    """Return a row for each directed link, with its line if there are `shapes`."""
    links = assignment.period_network.links
    from_node, to_node = links.node_ids
    columns = {"from_node": from_node, "to_node": to_node}
    for label, column in _links_and_turns(assignment)[: len(links.row)].items():
        columns[str(label)] = column.to_numpy()
    if links.table.find("link_id"):
        columns["link_id"] = links.table.labels("link_id")[links.row]
    frame = pd.DataFrame(columns).assign(source_row=links.table.rows[links.row].astype(str))
    if shapes is None:
        return frame
    import geopandas as gpd

    with_lines: pd.DataFrame = gpd.GeoDataFrame(frame, geometry=shapes)
    return with_lines


def day_table(periods: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return the day's links from the periods': summed volumes, a vehicle's mean time and toll, and the peak v/c."""
    periods = list(periods)
    keys = [key for table in periods for key in keys_of(table)]
    number_of_key = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    link = np.array([number_of_key[key] for key in keys])
    rows = pd.concat(periods, ignore_index=True)
    _, first_rows = np.unique(link, return_index=True)
    day = rows.iloc[first_rows].reset_index(drop=True)

    # A link with no traffic all day takes the plain mean of its periods.
    volume = rows["volume"].to_numpy()
    weight = np.where(np.bincount(link, volume)[link] > 0, volume, 1)
    for column in map(str, rows):
        if column == "volume_to_capacity":
            day[column] = rows[column].groupby(link).max()
        elif column.startswith(("volume", "select_")):
            day[column] = np.bincount(link, rows[column])
        elif column in ("time", "toll", "marginal_toll_minutes") or column.startswith("penalty"):
            day[column] = np.bincount(link, weight * rows[column].fillna(0)) / np.bincount(link, weight)
    return day


class _TripEnds(NamedTuple):
    """The sums of a trip table by zone."""

    leaving: FloatArray
    arriving: FloatArray

    @classmethod
    def of(cls, trips: FloatArray) -> "_TripEnds":
        return cls(leaving=trips.sum(axis=1, dtype=float), arriving=trips.sum(axis=0, dtype=float))


def totals_and_unassigned(
    assignment: RoadAssignment, place: str, notes: list[Note]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return two tables: the totals by class, and the trips that have no path, by class and zone.

    It checks that all other trips were loaded. Trips with no path, and a failure to converge, are added to `notes`,
    with `place` as their subject.
    """
    period_network = assignment.period_network
    link_costs = assignment.costs.at(assignment.flows)
    totals = []
    unassigned_by_zone = []
    for class_index, (label, trips) in enumerate(zip(period_network.classes, assignment.trips, strict=True)):
        ends = _TripEnds.of(trips)
        unassigned = _TripEnds.of(_without_path(period_network, link_costs[class_index], trips))
        _check_conservation(period_network.network, assignment.flows[class_index], ends, unassigned)
        intrazonal = float(np.trace(trips, dtype=float))
        totals.append(
            {
                "class": label,
                "trips": ends.leaving.sum(),
                "loaded": ends.leaving.sum() - intrazonal - unassigned.leaving.sum(),
                "intrazonal": intrazonal,
                "unassigned": unassigned.leaving.sum(),
                **_network_totals(assignment, class_index),
            }
        )
        zones = period_network.zones
        by_zone = {"class": label, "zone": zones, "trips_from": unassigned.leaving, "trips_to": unassigned.arriving}
        unassigned_by_zone.append(pd.DataFrame(by_zone)[unassigned.leaving + unassigned.arriving > 0])
        if unassigned.leaving.any():
            notes.append(Note(place, _no_path_text(label, zones, unassigned)))

    result = assignment.result
    if not result.converged:
        text = f"the assignment did NOT converge: its gap is {result.gaps[-1]:.2g} after {len(result.gaps)} iterations."
        notes.append(Note(place, text, Severity.FAILURE))
    summary = pd.DataFrame(totals).assign(
        objective=assignment.costs.objective(assignment.flows),
        gap=result.gaps[-1],
        iterations=len(result.gaps),
        converged=result.converged,
    )
    return summary, pd.concat(unassigned_by_zone, ignore_index=True)


def _without_path(period_network: PeriodNetwork, cost: FloatArray, trips: FloatArray) -> FloatArray:
    """Return the part of a trip table that has no path at some link costs. A trip within a zone needs none."""
    (length,) = ShortestPaths(period_network.router, cost).skim(ALL_ZONES, [period_network.length])
    np.fill_diagonal(length, 0)
    return np.where(np.isnan(length), trips, 0)


def _check_conservation(network: RoadNetwork, flows: FloatArray, ends: _TripEnds, unassigned: _TripEnds) -> None:
    """Raise an error unless, at each node, one class's inflow less its outflow equals arrivals less departures."""
    on_links = flows[: len(network.head)]
    inflow = np.bincount(network.head, on_links, len(network.nodes))
    outflow = np.bincount(network.tail, on_links, len(network.nodes))
    imbalance = inflow - outflow
    imbalance[network.centroids] -= ends.arriving - unassigned.arriving - ends.leaving + unassigned.leaving
    if np.abs(imbalance).max() > 1e-4 * max(1.0, flows.max()):
        raise ArithmeticError("flow is not conserved")


def _network_totals(assignment: RoadAssignment, class_index: int) -> dict[str, float]:
    """Return one class's distance, hours and tolls over all links."""
    flows = assignment.flows[class_index]
    on_links = assignment.period_network.attributes(assignment.costs, assignment.flows, class_index)
    delay = on_links["time"] - assignment.costs.delay.free_time
    return {
        "vehicle_miles": float(flows @ on_links["length"]),
        "vehicle_hours": float(flows @ on_links["time"] / 60),
        "delay_hours": float(flows @ delay / 60),
        "toll_revenue": float(flows @ on_links["toll"]),
    }


def _no_path_text(label: str, zones: Array, unassigned: _TripEnds) -> str:
    by_zone = unassigned.leaving + unassigned.arriving
    worst_first = np.argsort(-by_zone, kind="stable")[: np.count_nonzero(by_zone)]
    return (
        f"{unassigned.leaving.sum():,.6g} trips of the class {label} have no path and are on no link, "
        f"from or to zone {listing(zones[worst_first])}. See unassigned.parquet."
    )


def convergence(assignment: RoadAssignment) -> pd.DataFrame:
    """Return the gap of each iteration."""
    gaps = assignment.result.gaps
    return pd.DataFrame({"iteration": range(1, len(gaps) + 1), "gap": gaps})


def all_skims(assignment: RoadAssignment) -> Iterator[tuple[str, FloatArray]]:
    """Yield the name and the matrix of each class's time, length and toll between zones."""
    period_network = assignment.period_network
    for class_index, label in enumerate(period_network.classes):
        on_links = period_network.attributes(assignment.costs, assignment.flows, class_index)
        cost = assignment.costs.at(assignment.flows)[class_index]
        summed = [LinkValues(on_links[kind], is_toll=kind == "toll") for kind in SKIMS]
        skims = along_used_routes(period_network, assignment.kept, class_index, cost, summed)
        for kind, skim in zip(SKIMS, skims, strict=True):
            yield f"{label}_{kind}", skim


def resumable_links(assignment: RoadAssignment) -> pd.DataFrame:
    """Return an assignment's links and turns as one table, from which another can start."""
    return with_turns(link_table(assignment, None), turn_table(assignment))


def with_turns(links: pd.DataFrame, turns: pd.DataFrame) -> pd.DataFrame:
    """Join the tables of links and of turns into one, from which another assignment can start."""
    return pd.concat([links, turns.astype({"via_node": "str"})], ignore_index=True) if len(turns) else links
