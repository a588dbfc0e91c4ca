"""Each line's fares: for a trip's first boarding, and for a transfer."""

import pandas as pd

from fourstep.errors import located
from fourstep.supply.transit.line_expressions import OWN_FARE, lines_table
from fourstep.supply.transit.settings import Fare


def with_fares(lines: pd.DataFrame, settings: Fare) -> pd.DataFrame:
    """Return the lines with the `fare` that a first boarding pays.

    That is the first that exists of: a new line's own, its route's, its operator's, the flat fare, the feed's, and 0.
    """
    return lines.assign(fare=lines[OWN_FARE].fillna(_stated_fares(lines, settings)).fillna(0))


def unpriced_routes(lines: pd.DataFrame, settings: Fare) -> set[str]:
    """Return the routes of a feed's lines whose fare is stated nowhere."""
    return set(lines["route"][_stated_fares(lines, settings).isna()])


def _stated_fares(lines: pd.DataFrame, settings: Fare) -> pd.Series:
    fare = lines["route"].map(settings.by_route).astype(float)
    fare = fare.fillna(lines["operator"].map(settings.by_operator))
    return fare.fillna(lines["fare"] if settings.flat is None else settings.flat)


def with_transfer_fares(lines: pd.DataFrame, settings: Fare) -> pd.DataFrame:
    """Return the lines with what a later boarding pays: `transfer_fare`, and `other_fare` after another operator."""
    with located("fare"):
        by_setting = lines_table(lines).finite(settings.transfer or "fare", at_least=0)
        lines = lines.assign(transfer_fare=lines["transfer_fare"].fillna(pd.Series(by_setting)))
        other_fare = lines_table(lines).finite(settings.other_operator or "transfer_fare", at_least=0)
    return lines.assign(other_fare=other_fare)
