"""What an assignment reports."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.errors import listing
from fourstep.measures import units_of
from fourstep.notes import Note, Severity
from fourstep.supply.road.assignment.measures import OF_LINKS
from fourstep.supply.road.assignment.methods import RoadAssignment
from fourstep.supply.road.network.links import LinkKey, Links, keys_of
from fourstep.supply.road.paths.shortest import ShortestPaths
from fourstep.table.cells import as_ids

UNITS = units_of(OF_LINKS)
SKIMS = ("time", "length", "toll")


def _on_arcs(loaded: RoadAssignment) -> pd.DataFrame:
    """Return the volumes, times and tolls of the links and then of the turns."""
    assigner, costs, flows = loaded.assigner, loaded.costs, loaded.flows
    columns = {"volume": flows.sum(axis=0), **assigner.attributes(costs, flows)}
    columns |= {"free_time": costs.delay.free_time, "volume_to_capacity": costs.pce @ flows / costs.delay.capacity}
    if assigner.links.priced.any():
        columns["marginal_toll_minutes"] = costs.delay.at(costs.pce @ flows)[1] * assigner.links.priced
    columns |= {f"volume_{label}": flow for label, flow in zip(assigner.classes, flows, strict=True)}
    selected = zip(assigner.settings.select, loaded.result.flows[1:], strict=True)
    return pd.DataFrame(columns | {f"select_{label}": flow.sum(axis=0) for label, flow in selected})


def _ends(links: Links) -> list[Array]:
    return np.split(as_ids(np.concatenate([links.from_node, links.to_node])), 2)


def turn_table(loaded: RoadAssignment) -> pd.DataFrame:
    """Return a row for each penalised turn."""
    links = loaded.assigner.links
    (tail, head), (into, out) = _ends(links), links.turns.penalised.T
    rows = _on_arcs(loaded)[len(links.row) :].filter(regex="^(time$|volume(?!_to_capacity)|select_)")
    nodes = pd.DataFrame({"from_node": tail[into], "via_node": head[into], "to_node": head[out]})
    return nodes.join(rows.reset_index(drop=True))


def with_turns(links: pd.DataFrame, turns: pd.DataFrame) -> pd.DataFrame:
    """Return both as one table, from which another assignment can start."""
    return pd.concat([links, turns.astype({"via_node": "str"})], ignore_index=True) if len(turns) else links


def link_table(loaded: RoadAssignment, shapes: "pd.Series[Any] | None") -> pd.DataFrame:
    """Return a row for each directed link, with its line if there are `shapes`."""
    links = loaded.assigner.links
    columns = dict(zip(("from_node", "to_node"), _ends(links), strict=True))
    columns |= {str(label): column.to_numpy() for label, column in _on_arcs(loaded)[: len(links.row)].items()}
    if links.table.find("link_id"):
        columns["link_id"] = links.table.labels("link_id")[links.row]
    frame = pd.DataFrame(columns).assign(source_row=links.table.rows[links.row].astype(str))
    if shapes is None:
        return frame
    import geopandas as gpd

    drawn: pd.DataFrame = gpd.GeoDataFrame(frame, geometry=shapes)
    return drawn


def day_table(periods: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return the periods' links as one, with summed volumes, a vehicle's mean time and toll, and the highest v/c."""
    periods, places = list(periods), dict[LinkKey, int]()
    link = np.array([places.setdefault(key, len(places)) for table in periods for key in keys_of(table)])
    rows = pd.concat(periods, ignore_index=True)
    day, volume = rows.iloc[np.unique(link, return_index=True)[1]].reset_index(drop=True), rows["volume"].to_numpy()
    weight = np.where(np.bincount(link, volume)[link] > 0, volume, 1)
    for column in map(str, rows):
        if column == "volume_to_capacity":
            day[column] = rows[column].groupby(link).max()
        elif column.startswith(("volume", "select_")):
            day[column] = np.bincount(link, rows[column])
        elif column in ("time", "toll", "marginal_toll_minutes"):
            day[column] = np.bincount(link, weight * rows[column].fillna(0)) / np.bincount(link, weight)
    return day


def account(loaded: RoadAssignment, place: str, notes: list[Note]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the totals by class, and by zone the trips that have no path. Check that all others were loaded."""
    assigner, result, rows, lost = loaded.assigner, loaded.result, [], []
    costs, network = loaded.costs.at(loaded.flows), assigner.network
    for c, (label, trips) in enumerate(zip(assigner.classes, loaded.trips, strict=True)):
        (reach,) = ShortestPaths(assigner.router, costs[c]).skim_all([assigner.length])
        np.fill_diagonal(reach, 0)
        stuck, flow, on = (
            np.where(np.isnan(reach), trips, 0),
            loaded.flows[c],
            assigner.attributes(loaded.costs, loaded.flows, c),
        )
        leaving, unsent, arriving, unmet = (t.sum(axis=a, dtype=float) for a in (1, 0) for t in (trips, stuck))
        into, out = (np.bincount(end, flow[: len(end)], len(network.nodes)) for end in (network.head, network.tail))
        balance = into - out
        balance[network.centroids] -= arriving - unmet - leaving + unsent
        if np.abs(balance).max() > 1e-4 * max(1.0, flow.max()):
            raise ArithmeticError("flow is not conserved")
        lost.append(
            pd.DataFrame({"class": label, "zone": assigner.zones, "trips_from": unsent, "trips_to": unmet})[
                unsent + unmet > 0
            ]
        )
        within = float(np.trace(trips, dtype=float))
        rows.append(
            {
                "class": label,
                "trips": leaving.sum(),
                "loaded": leaving.sum() - within - unsent.sum(),
                "intrazonal": within,
                "unassigned": unsent.sum(),
                "vehicle_miles": flow @ on["length"],
                "vehicle_hours": flow @ on["time"] / 60,
                "delay_hours": flow @ (on["time"] - loaded.costs.delay.free_time) / 60,
                "toll_revenue": flow @ on["toll"],
            }
        )
        if unsent.any():
            worst = assigner.zones[np.argsort(-(unsent + unmet), kind="stable")[: np.count_nonzero(unsent + unmet)]]
            text = (
                f"{unsent.sum():,.6g} trips of the class {label} have no path and are on no link, "
                f"from or to zone {listing(worst)}. See unassigned.parquet."
            )
            notes.append(Note(place, text))
    if not result.converged:
        text = f"the assignment did NOT converge: its gap is {result.gaps[-1]:.2g} after {len(result.gaps)} iterations."
        notes.append(Note(place, text, Severity.FAILURE))
    state = {"objective": loaded.costs.objective(loaded.flows), "gap": result.gaps[-1], "iterations": len(result.gaps)}
    return pd.DataFrame(rows).assign(**state, converged=result.converged), pd.concat(lost, ignore_index=True)


def convergence(loaded: RoadAssignment) -> pd.DataFrame:
    """Return the gap of each iteration."""
    return pd.DataFrame({"iteration": range(1, len(loaded.result.gaps) + 1), "gap": loaded.result.gaps})


def all_skims(loaded: RoadAssignment) -> Iterator[tuple[str, FloatArray]]:
    """Yield each class's time, length and toll between zones."""
    for c, label in enumerate(loaded.assigner.classes):
        on = loaded.assigner.attributes(loaded.costs, loaded.flows, c)
        paths = loaded.assigner.used_paths(loaded.costs, loaded.flows, c, loaded.trips[c])
        skims = loaded.assigner.sums(paths, [on[kind] for kind in SKIMS], [kind == "toll" for kind in SKIMS])
        yield from zip((f"{label}_{kind}" for kind in SKIMS), skims, strict=True)
