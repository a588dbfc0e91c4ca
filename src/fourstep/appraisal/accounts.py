"""A scenario's account for a day: what travellers gain, what operators take, and what others bear."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.measures import PARTS, REVENUE
from fourstep.demand.forecast.measures import VMT

ACCOUNT_COLUMNS = ["item", "value"]


def totals_by_mode(modelled: pd.DataFrame, pivoted: pd.DataFrame | None) -> pd.DataFrame:
    """Sum the trips' totals by mode. A purpose that has `pivoted` totals uses those, as its assigned trips do."""
    if pivoted is not None:
        modelled = pd.concat([modelled[~modelled["purpose"].isin(pivoted["purpose"])], pivoted])
    return modelled.drop(columns="zone").groupby("mode").sum(numeric_only=True)


def miles_by_vehicle(rise: pd.DataFrame, vehicles: pd.DataFrame) -> dict[str, float]:
    """Return the rise in vehicle-miles of each mode and table. The arguments are those of `account`."""
    of_tables = vehicles.groupby("table")["miles"].sum()
    return {str(label): more for label, more in (*rise[VMT.name].items(), *of_tables.items())}


def revenue_by_vehicle(rise: pd.DataFrame, vehicles: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return the rise in each item of revenue, by the mode or table that pays. The arguments are those of `account`."""
    kinds = [str(column) for column in rise if str(column).startswith(REVENUE)]
    items = {kind: {str(mode): more for mode, more in rise[kind].items()} for kind in kinds}
    tolls = vehicles.groupby("table")["tolls"].sum()
    return items | {f"{REVENUE}tolls_of_{table}": {str(table): more} for table, more in tolls.items() if more}


def account(
    benefits: pd.DataFrame, rise: pd.DataFrame, vehicles: pd.DataFrame, others: Mapping[str, float]
) -> pd.DataFrame:
    """Return a scenario's daily account: the change from its reference in each item, in dollars.

    - `benefits`: the travellers' benefits, with their parts of time, money, route penalty and other.
    - `rise`: the scenario's totals less the reference's, by mode, for the households' trips.
    - `vehicles`: the gains of trucks and other non-household vehicles, from `vehicle_gains`.
    - `others`: more items, such as outside costs, which are appended as they are.

    A credit is in no item: it only transfers revenue to households.
    """
    items = {part.name: benefits[part.name].sum() for part in PARTS}
    items |= {item: sum(paid.values()) for item, paid in revenue_by_vehicle(rise, vehicles).items()}
    return pd.DataFrame([*items.items(), *others.items()], columns=ACCOUNT_COLUMNS).astype(
        {"item": "str", "value": float}
    )
