"""A scenario's account for a day: what travellers gain, what operators take, and what others bear."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from fourstep.appraisal.measures import OUTSIDE, PARTS, REVENUE
from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.demand.forecast.measures import VMT
from fourstep.schema import Formula

ACCOUNT_COLUMNS = ["item", "value"]


def totals_by_mode(modelled: pd.DataFrame, pivoted: pd.DataFrame | None) -> pd.DataFrame:
    """Sum the trips' totals by mode. A purpose that has `pivoted` totals uses those, as its assigned trips do."""
    if pivoted is not None:
        modelled = pd.concat([modelled[~modelled["purpose"].isin(pivoted["purpose"])], pivoted])
    return modelled.drop(columns="zone").groupby("mode").sum(numeric_only=True)


@dataclass(frozen=True)
class OutsideCosts:
    """External costs, such as crashes, in dollars a vehicle-mile. `rates` are by kind, then by mode or table."""

    rates: Mapping[str, Mapping[str, Formula]]
    like: Mapping[str, str]  # for each new mode, the old one whose rates it has

    def of(self, miles: Mapping[str, float]) -> dict[str, float]:
        """Return each kind's cost of some vehicle-miles, which are by mode or table."""
        return {
            OUTSIDE + kind: sum(self._rate(rates, mode) * driven for mode, driven in miles.items())
            for kind, rates in self.rates.items()
        }

    def _rate(self, rates: Mapping[str, Formula], mode: str) -> float:
        return float(rates.get(mode, rates.get(self.like.get(mode, ""), rates.get(EVERY_VEHICLE, 0))))


def account(
    benefits: pd.DataFrame,
    rise: pd.DataFrame,
    vehicles: pd.DataFrame,
    outside_costs: OutsideCosts,
    others: Mapping[str, float],
) -> pd.DataFrame:
    """Return a scenario's daily account: the change from its reference in each item, in dollars.

    - `benefits`: the travellers' benefits, with their parts of time, money, route penalty and other.
    - `rise`: the scenario's totals less the reference's, by mode, for the households' trips.
    - `vehicles`: the gains of trucks and other non-household vehicles, from `vehicle_gains`.
    - `others`: more items, which are appended as they are.

    A credit is in no item: it only transfers revenue to households.
    """
    items = {part.name: benefits[part.name].sum() for part in PARTS}
    items |= {str(column): rise[column].sum() for column in rise if str(column).startswith(REVENUE)}
    by_table = vehicles.groupby("table")[["tolls", "miles"]].sum()
    items |= {f"{REVENUE}tolls_of_{table}": tolls for table, tolls in by_table["tolls"].items() if tolls}
    miles = {str(mode): more for mode, more in (*rise[VMT.name].items(), *by_table["miles"].items())}
    items |= outside_costs.of(miles)
    return pd.DataFrame([*items.items(), *others.items()], columns=ACCOUNT_COLUMNS).astype(
        {"item": "str", "value": float}
    )
