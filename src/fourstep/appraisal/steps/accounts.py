"""A scenario's account for a day: what travellers gain, what operators take, and what others bear."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.measures import OPERATING, OUTSIDE, PARTS, REVENUE
from fourstep.appraisal.settings import EVERY_VEHICLE
from fourstep.demand.forecast.measures import VMT
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Record, Result, Work

COLUMNS = ["item", "value"]


class Totals(Record):
    """One side's totals, with those of any `pivoted` purposes, and the history of the loop whose traffic it has.

    `transit` has its totals, if they have an operating cost.
    """

    modelled: Result
    pivoted: Result | None
    feedback: Result | None
    transit: Result | None

    def by_mode(self, work: Work) -> pd.DataFrame:
        """Return the amounts of the trips that are on the networks."""
        frames = [work.frame(self.modelled)]
        if self.pivoted:
            pivoted = work.frame(self.pivoted)
            frames = [frames[0][~frames[0]["purpose"].isin(pivoted["purpose"])], pivoted]
        return pd.concat(frames).drop(columns="zone").groupby("mode").sum(numeric_only=True)


def rises(work: Work, before: Totals, after: Totals) -> pd.DataFrame:
    """Return the rise in each amount, by mode."""
    return after.by_mode(work).sub(before.by_mode(work), fill_value=0)


def operating_rise(work: Work, before: Totals, after: Totals) -> dict[str, float]:
    """Return the rise in transit's operating cost as an item, if it has one."""
    days = [
        work.frame(side.transit).set_index("period")[OPERATING.name][DAY] for side in (before, after) if side.transit
    ]
    return {OPERATING.name: days[1] - days[0]} if days else {}


def convergence_error(work: Work, before: Totals, after: Totals) -> float:
    """Return the dollars that the two loops' gaps leave open. Sides that have the same traffic have none."""
    if before.feedback is None or after.feedback is None or before.feedback == after.feedback:
        return 0.0
    return float(sum(work.frame(loop)["error"].iloc[-1] for loop in (before.feedback, after.feedback)))


def account(
    benefits: pd.DataFrame,
    rise: pd.DataFrame,
    fixed: pd.DataFrame,
    outside_costs: Mapping[str, Mapping[str, float]],
    like: Mapping[str, str],
    others: Mapping[str, float],
) -> pd.DataFrame:
    """Return each item's change from the reference. A credit is in none: it only moves revenue to households."""
    items = {part.name: benefits[part.name].sum() for part in PARTS}
    items |= {str(column): rise[column].sum() for column in rise if str(column).startswith(REVENUE)}
    of_fixed = fixed.groupby("table")[["tolls", "miles"]].sum()
    items |= {f"{REVENUE}tolls_of_{table}": tolls for table, tolls in of_fixed["tolls"].items() if tolls}
    miles = {**rise[VMT.name].to_dict(), **of_fixed["miles"].to_dict()}
    for kind, rates in outside_costs.items():
        each = (rates.get(mode, rates.get(like.get(mode, ""), rates.get(EVERY_VEHICLE, 0))) for mode in map(str, miles))
        items[OUTSIDE + kind] = sum(rate * more for rate, more in zip(each, miles.values(), strict=True))
    return pd.DataFrame([*items.items(), *others.items()], columns=COLUMNS).astype({"item": "str", "value": float})
