"""What a project needs to know of a scenario's day beyond its account: the items by period and by year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fourstep.appraisal.measures import MONEY, OF_TIME, OTHER

DETAIL_TYPES = {"period": "str", "year": "float", "item": "str", "value": "float"}
Detail = tuple[str, float, str, float]  # one row, with those columns. The year is NaN where it makes no difference


def details_table(rows: Iterable[Detail]) -> pd.DataFrame:
    """Return the rows as a table."""
    return pd.DataFrame(list(rows), columns=list(DETAIL_TYPES)).astype(DETAIL_TYPES)


def money_in_other(gains: pd.DataFrame) -> "pd.Series[float]":
    """Return the part of `benefit_other` that is really money, given the benefit's parts by purpose and mode.

    A large change in a mode's price is not valued exactly under money, and `benefit_other` has the rest. So a mode's
    other is taken as money, up to that money's size. If its time has changed too, the two share it.
    """
    other = gains[OTHER]
    money = gains[MONEY].abs()
    time = gains.filter(OF_TIME).sum(axis=1).abs()
    share = (other.abs() / (money + time)).clip(upper=1).fillna(0.0)
    return pd.Series(np.sign(other) * money * share)
