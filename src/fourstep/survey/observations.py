"""The survey's households and trips, as models are estimated on them and compared with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import IntArray
from fourstep.expressions import Expr, names_in
from fourstep.notes import Note
from fourstep.table import Table
from fourstep.table.selection import leave_out
from fourstep.zones.pairs import Region


@dataclass(frozen=True)
class Observations:
    """The survey's three tables, with the study's names and codes. Trips run from production to attraction."""

    households: Table
    persons: Table
    trips: Table

    def households_with_zone(self, what: str, notes: list[Note]) -> Table:
        """Return the households whose home zone is known. A note says that the others are left out of `what`."""
        has_no_zone = self.households.columns["home_zone"] == ""
        return leave_out(self.households, has_no_zone, f"of {what} the households with no known zone", notes)

    def placed_trips(
        self, purposes: Sequence[str], region: Region, exprs: Iterable[Expr], as_driven: bool = False
    ) -> Table:
        """Return the trips between known zones, with household attributes and the skims and variables in `exprs`.

        The pair runs from production to attraction, or in the direction of travel if `as_driven`.
        """
        is_placed = (self.trips.columns["origin"] != "") & (self.trips.columns["destination"] != "")
        trips = self.trips.take(is_placed & np.isin(self.trips.columns["purpose"], purposes))
        trips = with_households(trips, self.households)
        origin = trips.positions("origin", region.ids)
        destination = trips.positions("destination", region.ids)
        if as_driven:
            is_return = trips.holds("to_home and not from_home")
            origin, destination = np.where(is_return, destination, origin), np.where(is_return, origin, destination)
        return trips.with_columns(region.at(origin, destination, region.known(names_in(exprs))))

    def measured_trips(self, purposes: Sequence[str], region: Region, distance: Expr) -> pd.DataFrame:
        """Return all trips, with `miles` and `intrazonal` where both ends are known."""
        placed = self.placed_trips(purposes, region, [distance])
        is_intrazonal = placed.columns["origin"] == placed.columns["destination"]
        measured = pd.DataFrame({"miles": placed.evaluate(distance), "intrazonal": is_intrazonal}, index=placed.rows)
        trips = pd.DataFrame({**self.trips.columns, "source_row": self.trips.rows})
        trips = trips.drop(columns="miles", errors="ignore").join(measured.astype(float), on="source_row")
        return trips.assign(mode=trips["mode"].where(trips["mode"] != ""))


def segment_of(table: Table, segments: Sequence[str]) -> IntArray:
    """Return the position of each row's segment."""
    return pd.Index(segments).get_indexer(pd.Index(table.columns["segment"]))


def with_households(members: Table, households: Table) -> Table:
    """Return persons or trips with the columns of their households."""
    home = members.positions("household", households.columns["household"])
    added = {label: cells[home] for label, cells in households.columns.items() if label not in members.columns}
    return members.with_columns(added)
