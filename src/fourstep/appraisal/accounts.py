"""A scenario's account for a day: what travellers gain, what operators take, and what others bear."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from fourstep.appraisal.measures import OUTSIDE, PARTS, REVENUE
from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.demand.forecast.measures import VMT

ACCOUNT_COLUMNS = ["item", "value"]


def totals_by_mode(modelled: pd.DataFrame, pivoted: pd.DataFrame | None) -> pd.DataFrame:
    """Return the amounts of the trips that are on the networks: the pivoted ones, for the purposes that have any."""
    if pivoted is not None:
        modelled = pd.concat([modelled[~modelled["purpose"].isin(pivoted["purpose"])], pivoted])
    return modelled.drop(columns="zone").groupby("mode").sum(numeric_only=True)


@dataclass(frozen=True)
class OutsideCosts:
    """Costs that others bear, such as crashes: dollars a vehicle-mile, by kind and by mode or table."""

    rates: Mapping[str, Mapping[str, float]]
    like: Mapping[str, str]  # for each new mode, the old one whose rates it has

    def of(self, miles: Mapping[str, float]) -> dict[str, float]:
        """Return each kind's cost of some vehicle-miles, which are by mode or table."""
        return {
            OUTSIDE + kind: sum(self._rate(rates, mode) * driven for mode, driven in miles.items())
            for kind, rates in self.rates.items()
        }

    def _rate(self, rates: Mapping[str, float], mode: str) -> float:
        return rates.get(mode, rates.get(self.like.get(mode, ""), rates.get(EVERY_VEHICLE, 0)))


def account(
    benefits: pd.DataFrame,
    rise: pd.DataFrame,
    vehicles: pd.DataFrame,
    outside_costs: OutsideCosts,
    others: Mapping[str, float],
) -> pd.DataFrame:
    """Return each item's change from the reference. A credit is in none: it only moves revenue to households.

    `rise` is that of the households' totals, by mode. `vehicles` has the gains of the vehicles of no household.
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
