"""The survey's trips as estimation data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.demand.pairs import Region
from fourstep.expressions import Expr
from fourstep.steps.inputs.columns import leave_out
from fourstep.steps.jobs.job import Job
from fourstep.table import Table


def placed_trips(
    job: Job, purposes: Sequence[str], region: Region, exprs: Sequence[Expr], as_driven: bool = False
) -> Table:
    """Return the trips between known zones, with their households' attributes and what `exprs` need of the pair.

    The pair runs from production to attraction, or `as_driven`.
    """
    trips, households = job.table("trips"), job.table("households")
    placed = (trips.columns["origin"] != "") & (trips.columns["destination"] != "")
    trips = trips.take(placed & np.isin(trips.columns["purpose"], purposes))
    home = trips.positions("household", households.columns["household"])
    attributes = {label: cells[home] for label, cells in households.columns.items() if label not in trips.columns}
    wanted = {
        label
        for expr in exprs
        for label in expr.names
        if label in region.skims or label[:2] in ("o.", "d.") or label == "intrazonal"
    }
    ends = trips.positions("origin", region.ids), trips.positions("destination", region.ids)
    if as_driven:
        back = trips.holds("to_home and not from_home")
        ends = np.where(back, ends[1], ends[0]), np.where(back, ends[0], ends[1])
    return trips.with_columns(attributes | region.at(*ends, wanted))


def trip_ends(job: Job, trips: Table) -> tuple[IntArray, IntArray, IntArray]:
    """Return the positions of each trip's segment, origin and destination."""
    zones = job.zones.ids
    return segment_of(job, trips), trips.positions("origin", zones), trips.positions("destination", zones)


def segment_of(job: Job, table: Table) -> IntArray:
    return pd.Index(job.seed.segments).get_indexer(pd.Index(table.columns["segment"]))


def housed(job: Job, what: str) -> Table:
    households = job.table("households")
    return leave_out(
        households, households.columns["home_zone"] == "", f"of {what} the households with no known zone", job.notes
    )
