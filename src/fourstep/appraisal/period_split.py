"""The division of a day's account among the periods, so that each can have its own days a year.

Demand is modelled for the whole day, so a benefit is too. Each period first gets what its own trips and skims show. The
rest, such as the difference between a class's value of time and its travellers', goes where those changes are.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from fourstep.appraisal.details import money_in_other
from fourstep.appraisal.measures import MONEY, MONEY_IN_OTHER, OTHER, PARTS, PENALTY
from fourstep.supply.transit.settings import TRANSIT

# For each part of a benefit: the column of PeriodChange that measures it, and the one whose size says where it lies.
_MEASURED_BY = {
    "benefit_time": ("time", "time"),
    MONEY: ("money", "money_moved"),
    PENALTY.name: ("penalty", "penalty"),
    OTHER: (None, "opened"),
    MONEY_IN_OTHER: (None, "money_moved"),
}


@dataclass(frozen=True)
class PeriodSplit:
    """Divides amounts among the periods. Every table has a row for each period, and every result adds up to its day.

    - `changes`: the rows of PeriodChange of each mode and table on the roads, and of all TRANSIT riders.
    - `vehicles`: the two sides' mean vehicle trips, with a column for each (purpose, mode).
    - `transit_modes`: the modes that ride all the way.
    - `lot_cars`: for park-and-ride, the mode whose table has its drives.
    - `acts_all_day`: whether the scenario also edits what no period's skims show, such as the price of fuel. The rest
      of an amount then goes by trips.
    """

    changes: Mapping[str, pd.DataFrame]
    vehicles: pd.DataFrame
    transit_modes: Collection[str]
    lot_cars: Mapping[str, str]
    acts_all_day: bool

    def benefits(self, gains: pd.DataFrame) -> Iterator[tuple[str, "pd.Series[float]"]]:
        """Yield pieces of the parts of a benefit, by period. `gains` has those parts by (purpose, mode)."""
        gains = gains[[part.name for part in PARTS]].assign(**{MONEY_IN_OTHER: money_in_other(gains)})
        is_transit = gains.index.get_level_values("mode").isin(self.transit_modes)
        amounts = dict(zip(gains.index[~is_transit], gains[~is_transit].to_dict("records"), strict=True))
        if is_transit.any():
            amounts[None, TRANSIT] = gains[is_transit].sum().to_dict()
        for (purpose, mode), parts in amounts.items():
            changes = self._changes_of(mode, purpose)
            for part, amount in parts.items():
                yield str(part), self._divided(amount, changes, *_MEASURED_BY[str(part)])

    def revenue(self, amounts: Mapping[str, float], of_network: Collection[str]) -> Iterator["pd.Series[float]"]:
        """Yield pieces of one kind of revenue, from its rise by mode. Those `of_network` pay tolls or fares into it."""
        grouped: dict[tuple[str, bool], float] = {}
        for mode, amount in amounts.items():
            key = (TRANSIT if mode in self.transit_modes else mode, mode in of_network)
            grouped[key] = grouped.get(key, 0) + amount
        for (mode, is_of_network), amount in grouped.items():
            columns = ("paid", "paid") if is_of_network else (None, "more_trips")
            yield self._divided(amount, self._changes_of(mode), *columns)

    def miles(self, mode: str, amount: float) -> "pd.Series[float]":
        """Return the rise in a mode's or a table's vehicle-miles, by period."""
        return self._divided(amount, self._changes_of(mode), "miles", "trips")

    def _divided(self, amount: float, changes: pd.DataFrame, measured: str | None, lies: str) -> "pd.Series[float]":
        shown = changes[measured] if measured and measured in changes else pd.Series(0.0, changes.index)
        choices = [changes["trips"]] if self.acts_all_day else [changes.get(lies), _moved(changes), changes["trips"]]
        return shown + in_proportion(amount - shown.sum(), *choices, self.vehicles.sum(axis=1))

    def _changes_of(self, mode: str, purpose: str | None = None) -> pd.DataFrame:
        """Return a mode's changes by period, or a purpose's share of them. Some modes have only a few columns."""
        vehicles = self.vehicles
        if mode in self.lot_cars and TRANSIT in self.changes:
            legs = [self.changes[label] for label in (self.lot_cars[mode], TRANSIT) if label in self.changes]
            riders = self.changes[TRANSIT]["trips"]
            moved = riders * sum((_moved(leg) / leg["trips"]).fillna(0) for leg in legs)
            return pd.DataFrame({"trips": riders, "money_moved": moved})
        is_of_purpose = vehicles.columns.get_level_values("purpose") == purpose
        if mode not in self.changes:  # such as a walk, whose trips have their purpose's times of day
            return pd.DataFrame({"trips": vehicles.loc[:, is_of_purpose].sum(axis=1)})
        is_of_mode = vehicles.columns.get_level_values("mode") == mode
        if not (is_of_purpose & is_of_mode).any():
            return self.changes[mode]
        share = vehicles.loc[:, is_of_purpose & is_of_mode].sum(axis=1) / vehicles.loc[:, is_of_mode].sum(axis=1)
        return self.changes[mode].mul(share.fillna(0), axis=0)


def _moved(changes: pd.DataFrame) -> "pd.Series[float]":
    """Return the size of all changes in travellers' costs, by period."""
    return changes.filter(["time", "money_moved", "penalty"]).abs().sum(axis=1)


def in_proportion(amount: float, *choices: "pd.Series[float] | None") -> "pd.Series[float]":
    """Divide an amount by the sizes in the first of the `choices` that has any. If none has, it is divided equally."""
    given = [sizes.abs() for sizes in choices if sizes is not None]
    sizes = next((sizes for sizes in given if sizes.any()), given[-1] + 1)
    return amount * sizes / sizes.sum()
