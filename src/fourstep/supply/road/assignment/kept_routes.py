"""What an assignment keeps beside its flows, so that another can resume from it, and the table that stores it.

A network that is small enough keeps every origin's routes, as bushes. A large one keeps a pivot point.
"""

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, IntArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.diversion import PivotPoint
from fourstep.supply.road.period_network import PeriodNetwork

KeptRoutes = Bushes | PivotPoint


def routes_table(routes: KeptRoutes | None, network: PeriodNetwork) -> pd.DataFrame:
    """Return the table that stores some routes. Its rows follow the links and then the turns."""
    if routes is None:
        return pd.DataFrame()
    if isinstance(routes, Bushes):
        return routes.to_table()
    columns = {}
    for label, cost, loaded, rest_surcharge, toll_minutes in zip(network.classes, *routes, strict=True):
        columns[f"cost_{label}"] = cost
        columns[f"loaded_{label}"] = loaded
        columns[f"surcharge_{label}"] = np.full(len(cost), rest_surcharge)
        columns[f"toll_minutes_{label}"] = toll_minutes
    return pd.DataFrame(columns)


def routes_from(
    table: pd.DataFrame, rows: IntArray, network: PeriodNetwork, link_costs: FloatArray
) -> KeptRoutes | None:
    """Return the routes in a table, on a network whose links and turns have those `rows` in it, or -1.

    There are none if the network has little in common with the one that they were found on.
    """
    is_matched = rows >= 0
    if table.empty or is_matched.mean() < 0.5:
        return None
    if "chain" in table:
        return Bushes(network.network, link_costs, table, rows, network.bands)

    def of_classes(kind: str, otherwise: float) -> FloatArray:
        values = table[[f"{kind}_{label}" for label in network.classes]].to_numpy().T
        return np.where(is_matched, values[:, rows], otherwise)

    surcharges = np.array([table[f"surcharge_{label}"].iloc[0] for label in network.classes])
    return PivotPoint(of_classes("cost", np.inf), of_classes("loaded", 0), surcharges, of_classes("toll_minutes", 0))
