"""What an assignment reports."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.errors import InputError, listing
from fourstep.measures import units_of
from fourstep.networks.road.counts import COLUMNS, compare_counts, geh
from fourstep.networks.road.paths import Paths
from fourstep.notes import Note, Severity
from fourstep.stages.assignment.loading.assigner import Assigner
from fourstep.stages.assignment.loading.methods import Loaded
from fourstep.stages.assignment.measures import OF_LINKS
from fourstep.table.cells import as_ids

UNITS = units_of(OF_LINKS)
SKIMS = ("time", "length", "toll")


def link_table(loaded: Loaded, shapes: "pd.Series[Any] | None") -> pd.DataFrame:
    """Return a row for each directed link, with its line if there are `shapes`."""
    assigner, costs, flows = loaded.assigner, loaded.costs, loaded.flows
    links, attributes = assigner.links, assigner.attributes(costs, flows)
    ends = np.split(as_ids(np.concatenate([links.from_node, links.to_node])), 2)
    columns = {"from_node": ends[0], "to_node": ends[1], "volume": flows.sum(axis=0), **attributes}
    columns |= {"free_time": costs.delay.free_time, "volume_to_capacity": costs.pce @ flows / costs.delay.capacity}
    if links.priced.any():
        columns["marginal_toll_minutes"] = costs.delay.at(costs.pce @ flows)[1] * links.priced
    columns |= {f"volume_{label}": flow for label, flow in zip(assigner.classes, flows, strict=True)}
    columns |= {
        f"select_{k}": flow.sum(axis=0)
        for k, flow in zip(assigner.settings.select, loaded.result.flows[1:], strict=True)
    }
    if links.table.find("link_id"):
        columns["link_id"] = links.table.labels("link_id")[links.row]
    frame = pd.DataFrame(columns).assign(source_row=links.table.rows[links.row].astype(str))
    if shapes is None:
        return frame
    import geopandas as gpd

    drawn: pd.DataFrame = gpd.GeoDataFrame(frame, geometry=shapes)
    return drawn


def with_counts(loaded: Loaded, table: pd.DataFrame, source: str | None, hours: float) -> pd.DataFrame:
    """Add the counts to the links, and return their comparison. A two-way row's count is of both directions."""
    if source is None:
        return pd.DataFrame(columns=COLUMNS)
    links, settings = loaded.assigner.links, loaded.assigner.settings
    count, volume = links.named.evaluate(source), np.bincount(links.row, table["volume"])
    links.refuse((count < 0)[links.row], f'the count "{source}" is negative')
    if not (counted := count > 0).any():
        raise InputError(f'{links.table.source}: no link has a count in "{source}"')
    count, back = np.where(counted, count, np.nan), np.full(len(table) - len(count), np.nan)
    table["count"], table["geh"] = np.append(count, back), np.append(geh(volume / hours, count / hours), back)
    labels, place = links.named.coded(settings.screenline or "0")
    return compare_counts(volume[counted], count[counted], hours, settings.volume_groups, labels[place][counted])


def account(loaded: Loaded, place: str, notes: list[Note]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the totals by class, and by zone the trips that have no path. Check that all others were loaded."""
    assigner, result, rows, lost = loaded.assigner, loaded.result, [], []
    costs, network = loaded.costs.at(loaded.flows), assigner.network
    for c, (label, trips) in enumerate(zip(assigner.classes, loaded.trips, strict=True)):
        (reach,) = Paths(assigner.router, costs[c]).skim_all([assigner.length])
        np.fill_diagonal(reach, 0)
        stuck, flow, on = (
            np.where(np.isnan(reach), trips, 0),
            loaded.flows[c],
            assigner.attributes(loaded.costs, loaded.flows, c),
        )
        leaving, unsent, arriving, unmet = (t.sum(axis=a, dtype=float) for a in (1, 0) for t in (trips, stuck))
        balance = np.bincount(network.head, flow, len(network.nodes)) - np.bincount(
            network.tail, flow, len(network.nodes)
        )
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


def convergence(loaded: Loaded) -> pd.DataFrame:
    """Return the gap of each iteration."""
    return pd.DataFrame({"iteration": range(1, len(loaded.result.gaps) + 1), "gap": loaded.result.gaps})


def all_skims(loaded: Loaded) -> Iterator[tuple[str, FloatArray]]:
    """Yield each class's time, length and toll between zones."""
    for c, label in enumerate(loaded.assigner.classes):
        skims = loaded.assigner.skims(loaded.costs, loaded.flows, c, SKIMS)
        yield from zip((f"{label}_{kind}" for kind in SKIMS), skims, strict=True)


def earlier_flows(assigner: Assigner, links: pd.DataFrame) -> FloatArray | None:
    """Return an earlier result's flows, if it has the same links and classes."""
    ends = [links[end].astype(str).to_numpy(str) for end in ("from_node", "to_node")]
    columns = [f"volume_{label}" for label in assigner.classes]
    same = np.array_equal(ends, [assigner.links.from_node, assigner.links.to_node]) and set(columns) <= set(links)
    return links[columns].to_numpy().T if same else None
