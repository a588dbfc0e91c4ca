"""What a scenario is worth: its change in consumer surplus from its reference, in dollars a day."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fourstep.appraisal.consumer_surplus.trip_gains import (
    BY_HALF,
    BY_LOGSUM,
    CHOSEN,
    FIRST_MODE,
    OF_A_MODE,
    HouseholdSide,
    gains_per_trip,
    modes_on_either,
)
from fourstep.appraisal.measures import BENEFITS, BY_MODE
from fourstep.appraisal.quartiles import QUARTILE_COLUMNS, quartiles_by_class
from fourstep.appraisal.settings import STRANDED_MINUTES
from fourstep.arrays import FloatArray
from fourstep.demand.forecast.households import HouseholdDemand
from fourstep.demand.generation.trip_rates import TripRates
from fourstep.demand.rows import by_zone
from fourstep.measures import Measure

ByMeasure = dict[str, FloatArray]  # each (zones, segments)


@dataclass(frozen=True)
class Benefits:
    """The tables of a scenario's benefits."""

    by_purpose: pd.DataFrame  # by zone, purpose and segment
    by_mode: pd.DataFrame  # by zone, purpose, mode and segment
    quartiles: pd.DataFrame  # the distribution of benefit among households

    @property
    def total(self) -> float:
        """The whole benefit."""
        return float(self.by_purpose["benefit"].sum())

    @property
    def changes_any_trip(self) -> bool:
        """Whether any trip's time, money or route penalty differs between the two sides."""
        return not self.by_purpose[["benefit_time", "benefit_money", "benefit_penalty"]].fillna(0).eq(0).all(axis=None)

    def with_vehicles(self, gains: pd.DataFrame) -> Self:
        """Return the benefits with non-household vehicles' `gains` added. Each table counts as a purpose and a mode."""
        if not len(gains):
            return self
        by_purpose = self.by_purpose
        by_mode = self.by_mode
        if by_purpose["zone"].dtype != gains["zone"].dtype:  # the zones' ids are numbers, and a station's is not
            by_purpose = by_purpose.astype({"zone": "str"})
            by_mode = by_mode.astype({"zone": "str"})
        time = gains["time"].to_numpy()
        money = gains["money"].to_numpy()
        penalty = gains["penalty"].to_numpy()
        parts = _parts(time + money + penalty + gains["other"].to_numpy(), time, money, penalty)
        rows = pd.DataFrame({"zone": gains["zone"], "purpose": gains["table"], **parts})
        return replace(
            self,
            by_purpose=pd.concat([by_purpose, rows.assign(benefit_rule_of_half=rows["benefit"])], ignore_index=True),
            by_mode=pd.concat([by_mode, rows.assign(mode=rows["purpose"])], ignore_index=True),
        )


def household_benefits(
    before: HouseholdSide, after: HouseholdSide, credit: float = 0.0, stranded_minutes: float = STRANDED_MINUTES
) -> Benefits:
    """Return the households' benefits. A `credit` is dollars a day that are shared equally among them."""
    gains = gains_per_trip(before, after, stranded_minutes)
    by_purpose: dict[str | None, ByMeasure] = {}
    by_mode: dict[tuple[str, str], ByMeasure] = {}
    for purpose, (of_old_trips, of_new_trips) in gains.items():
        dollars = (before.generated[purpose] * of_old_trips + after.generated[purpose] * of_new_trips) / 2
        of_modes = dollars[FIRST_MODE:].reshape(-1, OF_A_MODE, *dollars.shape[1:])
        for mode, parts in zip(modes_on_either(before, after, purpose), of_modes, strict=True):
            by_mode[purpose, mode] = _parts(*parts)
        _, time, money, penalty = of_modes.sum(axis=0)
        measures = {"benefit_logsum": dollars[BY_LOGSUM], "benefit_rule_of_half": dollars[BY_HALF]}
        by_purpose[purpose] = _parts(dollars[CHOSEN], time, money, penalty) | measures
    by_purpose[None], quartiles = _by_household(before, after, gains, credit)
    return Benefits(_purpose_rows(after.demand, by_purpose), _mode_rows(after.demand, by_mode), quartiles)


def no_benefits(demand: HouseholdDemand) -> Benefits:
    """Return the tables with no rows, for a study whose logsums cannot be turned into money."""
    by_purpose = _purpose_rows(demand, {None: {}})
    by_mode = _mode_rows(demand, {("", ""): {}})
    return Benefits(by_purpose[:0], by_mode[:0], pd.DataFrame(columns=QUARTILE_COLUMNS))


def _by_household(
    before: HouseholdSide, after: HouseholdSide, gains: Mapping[str, FloatArray], credit: float
) -> tuple[ByMeasure, pd.DataFrame]:
    """Return the measures that belong to no purpose, such as the credit, and the quartiles of benefit by household."""
    generation = after.demand.generation
    new_rates = after.demand.trip_rates(after.accessibility)
    old_rates = TripRates(before.demand.generation, before.accessibility, after.demand.context, generation.households)
    homes = new_rates.homes
    mix = new_rates.mix
    benefit = np.full(len(homes.zone), credit / homes.households.sum())
    columns = dict.fromkeys(["benefit", "credit"], mix.spread(homes.total(benefit)))
    for purpose, gain in gains.items():
        if gain.any():
            for rates, of_side in zip((old_rates, new_rates), gain, strict=True):
                benefit += rates.rates(purpose) * mix.mean(of_side[CHOSEN], purpose)[homes.zone, homes.segment] / 2
    per_household = {"benefit": benefit}
    if generation.price_basis is not None:  # Roy's identity has an exact measure of its own
        price_falls = {purpose: gain[:, CHOSEN].mean(axis=0) for purpose, gain in gains.items()}
        per_household["equivalent_variation"] = old_rates.equivalent_variation(price_falls)
        reference = before.demand.trip_rates(before.accessibility)
        of_old_households = reference.mix.spread(reference.homes.total(reference.equivalent_variation(price_falls)))
        of_new_households = mix.spread(homes.total(per_household["equivalent_variation"]))
        columns["benefit_equivalent_variation"] = (of_new_households + of_old_households) / 2
    return columns, quartiles_by_class(after.demand.travel.segments, homes, per_household)


def _parts(whole: FloatArray, time: FloatArray, money: FloatArray, penalty: FloatArray) -> ByMeasure:
    """Return a benefit with its parts: time, money, the route penalty, and the rest."""
    parts = (whole, time, money, penalty, whole - time - money - penalty)
    return dict(zip((measure.name for measure in BY_MODE), parts, strict=True))


def _purpose_rows(demand: HouseholdDemand, parts: Mapping[str | None, ByMeasure]) -> pd.DataFrame:
    return _rows(demand, {"purpose": list(parts)}, BENEFITS, list(parts.values()))


def _mode_rows(demand: HouseholdDemand, parts: Mapping[tuple[str, str], ByMeasure]) -> pd.DataFrame:
    keys = {"purpose": [purpose for purpose, _ in parts], "mode": [mode for _, mode in parts]}
    return _rows(demand, keys, BY_MODE, list(parts.values()))


def _rows(
    demand: HouseholdDemand,
    keys: Mapping[str, Sequence[str | None]],
    measures: Iterable[Measure],
    parts: Sequence[ByMeasure],
) -> pd.DataFrame:
    columns = {measure.name: [part.get(measure.name, np.array(np.nan)) for part in parts] for measure in measures}
    return by_zone(demand.region.ids, demand.travel.segments.names, keys, columns)
