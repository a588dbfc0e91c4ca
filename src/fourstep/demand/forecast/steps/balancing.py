"""Store where balancing ended, so that a later forecast can resume it exactly."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.demand.destination.shadow_prices import Balance, BalanceStart, BalanceStarts
from fourstep.engine import Result, Work

_UNITS = {"shadow_price": "utility", "misfit": "log of the target over the trips"}


def write_balances(work: Work, key: str, balances: Mapping[str, Balance]) -> None:
    """Write the balances of some purposes or classes of truck, each with a row for each zone in turn."""
    labels = np.repeat(np.array(list(balances), str), [len(balanced.prices) for balanced in balances.values()])
    prices = np.concatenate([[], *(balanced.prices for balanced in balances.values())])
    misfit = np.concatenate([[], *(balanced.misfit for balanced in balances.values())])
    work.write(key, pd.DataFrame({"purpose": labels, "shadow_price": prices, "misfit": misfit}), units=_UNITS)


def stored_starts(work: Work, balancing: Result | None) -> BalanceStarts:
    """Return the starts that resume what `write_balances` stored, and keep its misfit."""
    if balancing is None:
        return {}
    return {
        str(label): BalanceStart(rows["shadow_price"].to_numpy(), rows["misfit"].to_numpy())
        for label, rows in work.frame(balancing).groupby("purpose")
    }
