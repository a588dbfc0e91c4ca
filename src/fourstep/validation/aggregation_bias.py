"""The bias of each way of aggregating households, against enumerating them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.demand.forecast.sums import ROLLED_KEYS


def aggregation_bias(totals: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each method's totals, with their `bias`: the relative difference from those of enumeration.

    `totals` has the region's totals by method, as `roll_up` gives them.
    """
    table = pd.concat(totals, names=["method"]).reset_index("method")
    paired = table.merge(totals["enumeration"], how="left", on=ROLLED_KEYS, suffixes=("", "_enumerated"))
    enumerated = paired["value_enumerated"].to_numpy()
    return table.assign(bias=table["value"] / np.where(enumerated > 0, enumerated, np.nan) - 1)
