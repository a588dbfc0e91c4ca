"""The survey's trips as estimation data."""

from collections.abc import Sequence

import numpy as np

from fourstep.demand.pairs import Region
from fourstep.expressions import Expr
from fourstep.steps.job import Job
from fourstep.table import Table


def placed_trips(job: Job, purposes: Sequence[str], region: Region, exprs: Sequence[Expr]) -> Table:
    """Return the trips between known zones, with their households' attributes and what `exprs` need of the pair."""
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
    return trips.with_columns(attributes | region.at(*ends, wanted))
