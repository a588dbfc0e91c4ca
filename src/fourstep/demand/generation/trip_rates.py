"""The forecast of trip generation, by zone and segment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountForecast, CountModel
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.context import Context
from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.demand.fitted_model import ConstantKey, Constants, FittedModel
from fourstep.demand.generation.accessibility import PriceBasis, access_variables
from fourstep.demand.population.residents import WeightedResidents
from fourstep.demand.rows import ByPurpose
from fourstep.errors import listing, located
from fourstep.expressions import name, substitute, text


@dataclass(frozen=True)
class TripGeneration:
    """Each purpose's fitted generation model, and the households of a scenario."""

    models: Mapping[str, FittedModel[Model]]
    households: WeightedResidents
    constants: Constants = field(default_factory=dict)
    price_basis: PriceBasis | None = None  # for Roy's identity
    factors: CountFactors = NO_FACTORS


class TripRates:
    """Trip rates from the generation models, applied to each zone's households at a given accessibility.

    `access` is by purpose, as (zones, segments). Another scenario's `households` may replace those of `generation`,
    which still supplies the home zones' variables. By purpose, `shifts` has the calibrated constants and `factors` the
    multipliers that were fitted to counts.
    """

    def __init__(
        self,
        generation: TripGeneration,
        access: ByPurpose,
        context: Context,
        households: WeightedResidents | None = None,
    ) -> None:
        households = households or generation.households
        self.context = context
        self.models = generation.models
        self.homes = households.homes
        self.mix = households.mix
        self.variables = access_variables(access, generation.price_basis, self.mix)
        self.variables |= generation.households.residents.home_variables()
        self.factors = {purpose: generation.factors.multiplier("trips", purpose) for purpose in self.models}
        self.shifts = {
            purpose: generation.constants.get(ConstantKey(purpose, "trip_rate"), 0.0) for purpose in self.models
        }
        self._rates: dict[tuple[str, float | None], FloatArray] = {}

    def counts(self, purpose: str, shift: float | None = None) -> Iterator[tuple[slice, CountForecast]]:
        """Yield batches of the groups of `homes`, each with its forecast of trips per household.

        A `shift` replaces the purpose's calibrated constant.
        """
        model = self.models[purpose].model
        values = self.models[purpose].values
        shifts = {purpose: self.shifts[purpose] if shift is None else shift}
        names = {"purpose": text(purpose), "accessibility": name(f"accessibility_{purpose}")}
        top_class = {"top_mean": values[f"top_mean_{purpose}"]} if f"top_mean_{purpose}" in values else {}
        for rows in self.homes.batches():
            evaluate = self.homes.evaluator(self.variables, values, rows)
            with located(f"{model.source}, in the scenario {self.context.scenario}"):
                if isinstance(model, Roy):
                    counts = model.shifted(shifts).forecast(evaluate, values, [purpose])[purpose]
                else:
                    of_purpose = cast(CountModel, model.within(names).shifted(shifts))
                    counts = of_purpose.forecast(evaluate, {**values, **top_class})
            yield rows, counts

    def rates(self, purpose: str, shift: float | None = None) -> FloatArray:
        """Return the mean trips per household in each group of `homes`, times any factor fitted to counts."""
        if (purpose, shift) not in self._rates:
            means = np.concatenate([counts.mean for _, counts in self.counts(purpose, shift)])
            self._rates[purpose, shift] = means * self.factors[purpose]
        return self._rates[purpose, shift]

    def generated(self) -> ByPurpose:
        """Return each purpose's trips, by the home zone and segment of those who make them."""
        return {purpose: self.mix.spread(self.homes.total(self.rates(purpose)), purpose) for purpose in self.models}

    def households_by_count(self, purpose: str) -> FloatArray:
        """Return the households that make each number of trips, as (counts, segments)."""
        homes = self.homes
        means = []
        parts = []
        for rows, counts in self.counts(purpose):
            households = np.eye(homes.shape[1])[homes.segment[rows]] * homes.households[rows, None]
            means.append(counts.mean)
            parts.append(counts.distribution @ households)
        self._rates[purpose, None] = np.concatenate(means) * self.factors[purpose]  # which saves a second pass
        longest = max(map(len, parts))
        return np.asarray(np.sum([np.pad(part, ((0, longest - len(part)), (0, 0))) for part in parts], axis=0))

    def warn_of_corner_solutions(self, purpose: str) -> None:
        """Note the households to which Roy's identity gives no trips."""
        makes_none = self.rates(purpose) == 0
        if isinstance(self.models[purpose].model, Roy) and makes_none.any():
            zones = listing(np.unique(self.homes.ids[self.homes.zone[makes_none]]))
            who = f"{self.homes.households[makes_none].sum():,.0f} households, in zone {zones}"
            self.context.warn(f"Roy's identity gives no {purpose} trips, or fewer than none, to {who}. They make none.")

    def equivalent_variation(self, falls: ByPurpose) -> FloatArray:
        """Return the equivalent variation under Roy's identity, in dollars per household, by group of `homes`.

        `falls` has the fall in each purpose's price of a trip, in dollars, as (zones, segments).
        """
        fitted = next(iter(self.models.values()))
        model = cast(Roy, fitted.model).shifted(self.shifts)
        lowered = {f"price_{purpose}": name(f"price_{purpose}") - name(f"gain_{purpose}") for purpose in falls}
        new_prices = [substitute(price, lowered) for price in model.prices()]
        expr = model.equivalent_variation(new_prices, model.expand(model.budget), fitted.values)
        gains = {
            f"gain_{purpose}": self.mix.mean(fall, purpose) * self.factors[purpose] for purpose, fall in falls.items()
        }
        with located(f"{model.source}, equivalent variation"):
            return self.homes.evaluator(self.variables | gains, fitted.values, slice(None))(expr)
