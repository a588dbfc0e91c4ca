"""A scenario's edits of the lines that exist: `set` and `remove`.

A *service* is one direction of a route. Its lines are its variants, such as a short working.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray
from fourstep.errors import InputError, listing
from fourstep.supply.transit.fares import with_transfer_fares
from fourstep.supply.transit.line_expressions import ADDED, TIMED_IN, TIMED_ON_ROADS, holds, lines_table
from fourstep.supply.transit.settings import TransitChange, TransitPathSettings

_POSITIVE = ("headway", "speed", "capacity")


def edited(
    by_period: Mapping[str, pd.DataFrame], change: TransitChange, number: int, entry: int, settings: TransitPathSettings
) -> dict[str, pd.DataFrame]:
    """Return each period's lines after one `change`, which has this `number` in the scenario.

    It comes from one `entry` of the scenario file. Times that an entry states allow for its own `on_roads` already.

    The lines have a `headway`, a `speed`, and a `scale` on their run times. In `where`, `headway` is the combined
    headway of all the variants of a service. In `set`, it is that of the chosen variants, which keep their shares of
    the departures.
    """
    daily_frequency = pd.concat([1 / lines["headway"] for lines in by_period.values()], axis=1).sum(axis=1)
    result = dict(by_period)
    has_chosen = False
    for period in change.periods or by_period:
        result[period], chosen = _edited_period(by_period[period], change, number, settings, daily_frequency)
        lines = result[period]
        if "speed" in change.set:
            lines.loc[chosen, TIMED_IN] = entry
        lines[TIMED_ON_ROADS] = lines[TIMED_ON_ROADS].mask(lines[TIMED_IN] == entry, lines["on_roads"])
        has_chosen = has_chosen or bool(chosen.any())
    if not has_chosen:
        periods = f" in {listing(change.periods)}" if change.periods else ""
        raise InputError(f'"{change.where}" holds for no line that runs{periods}')
    return result


def _edited_period(
    lines: pd.DataFrame, change: TransitChange, number: int, settings: TransitPathSettings, daily_frequency: pd.Series
) -> tuple[pd.DataFrame, BoolArray]:
    """Return one period's lines after a change, and which of them it has chosen."""
    assert change.where is not None
    lines = lines.copy()
    service = [lines["feed"], lines["route"], lines["direction"]]

    def over_service(frequency: pd.Series) -> pd.Series:
        return frequency.groupby(service).transform("sum")

    frequency = (1 / lines["headway"]).fillna(0)
    service_frequency = over_service(frequency)
    visible = with_transfer_fares(lines, settings.fare).assign(headway=_headway(service_frequency))
    exists_already = (lines[ADDED] < number).to_numpy()
    # A service starts in a period only if the change names that period, and then has its usual mix of variants.
    may_start = bool(change.periods) and "headway" in change.set
    starts = ((service_frequency == 0) & (daily_frequency > 0) & may_start).to_numpy()
    chosen = holds(visible, change.where) & exists_already & ((frequency > 0).to_numpy() | starts)

    chosen_frequency = frequency * chosen
    combined_frequency = over_service(chosen_frequency)
    usual_frequency = daily_frequency * chosen
    share = (chosen_frequency / combined_frequency).fillna(usual_frequency / over_service(usual_frequency))
    table = lines_table(visible.assign(headway=_headway(combined_frequency)))

    for key, formula in change.set.items():
        values = table.evaluate(formula.expr)
        chosen &= ~(starts & np.isnan(values))
        is_bad = ~np.isfinite(values) | (values < 0)
        if key in _POSITIVE:
            is_bad |= values == 0
        table.refuse(chosen & is_bad, f"{key} would be blank, negative or 0")
        if key == "on_roads":
            table.refuse(chosen & (values > 1), "on_roads is a share, and would be above 1")
        if key == "speed":
            lines["scale"] = lines["scale"].mask(chosen, lines["scale"] * lines["speed"] / values)
        if key == "headway":
            lines[key] = lines[key].mask(chosen, values / share)
        else:
            lines[key] = lines[key].mask(chosen, values)
    if change.remove:
        lines["headway"] = lines["headway"].mask(chosen)
    return lines, chosen


def _headway(frequency: pd.Series) -> pd.Series:
    return 1 / frequency.replace(0, np.nan)
