"""Routing weights from the mode model's coefficients, so that trips take the paths that their utilities prefer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.demand.fitted_model import FittedModel
from fourstep.demand.population.segmented import fills_by_segment
from fourstep.demand.population.segments import Segments
from fourstep.expressions import ZERO, Expr, compared_texts, derivative, fix, names_in, substitute, text
from fourstep.supply.road.assignment.settings import VehicleClass
from fourstep.units import Units

TRIAL_VALUES = (3.0, 20.0)  # for the skims and zone variables, where a slope depends on them
# An assumption. People in one segment differ too, and one person differs from day to day, which few models say.
LEAST_SPREAD = 0.4
_MOST_SPREAD = 1.5


class SkimWeights(NamedTuple):
    """The weights of the road skims in a mode's utility.

    `by_skim` has the disutility of one unit of each skim, averaged over the segments. `is_uniform` says whether the
    ratios between those averages are the same at both trial values of the skims and zone variables.
    """

    by_skim: dict[str, float]
    is_uniform: bool


@dataclass(frozen=True)
class RoutingWeights:
    """Routing weights for one mode and purpose, from the derivatives of the mode's utility by its road skims."""

    fitted: FittedModel[Gev]
    segments: Segments
    purpose: str
    mode: str
    kinds: Mapping[str, str]  # for each road skim in the utility: time, length, toll, or empty
    vehicles_per_trip: float
    surveyed_trips: float | None = None  # by this mode and purpose, if the model was estimated

    @cached_property
    def skim_weights(self) -> SkimWeights:
        """The mean weight of each skim. There are none if the slopes are not finite, or all 0."""
        model = self.fitted.model
        position = list(model.alternatives).index(self.mode)
        utilities = [choice.inputs[position] for choice in model.choices()]
        slopes = np.array([self._means([-derivative(utility, skim) for utility in utilities]) for skim in self.kinds])
        if not np.isfinite(slopes).all() or not slopes.any(axis=0).all():
            return SkimWeights({}, False)
        ratios = slopes / np.abs(slopes).sum(axis=0)
        by_skim = dict(zip(self.kinds, slopes.mean(axis=1).tolist(), strict=True))
        return SkimWeights(by_skim, bool(np.ptp(ratios, axis=1).max() < 1e-3))

    @cached_property
    def exchange_rates(self) -> tuple[float, float]:
        """The minutes that a dollar and a mile are each worth to a vehicle. NaN means that the model does not say."""
        model = self.fitted.model
        minute = self._weight_of("time")
        dollar = self._weight_of("toll")
        if model.sensitivity is not None:
            stated_minute = -self._means(model.by_class(model.sensitivity.time))[0]
            stated_dollar = -self._means(model.by_class(model.sensitivity.cost))[0]
            minute = minute or stated_minute
            dollar = dollar or stated_dollar * model.deflator * self.vehicles_per_trip
        if minute <= 0:
            return np.nan, np.nan
        return dollar / minute if dollar > 0 else np.nan, max(self._weight_of("length"), 0) / minute

    @cached_property
    def log_values_of_time(self) -> tuple[FloatArray, FloatArray]:
        """The logarithms of a vehicle's value of time in each segment, latent class and draw, and their weights."""
        model = self.fitted.model
        position = list(model.alternatives).index(self.mode)
        utilities = [choice.inputs[position] for choice in model.choices()]

        if not {"time", "toll"} <= set(self.kinds.values()):
            return np.zeros(0), np.zeros(0)

        def slopes(kind: str) -> list[Expr]:
            skims = [skim for skim in self.kinds if self.kinds[skim] == kind]
            return [sum((derivative(utility, skim) for skim in skims), ZERO) for utility in utilities]

        ratios = [minute / dollar for minute, dollar in zip(slopes("time"), slopes("toll"), strict=True)]
        shares, points = zip(*model.integration.for_pairs(draws_in(names_in(ratios))), strict=True)
        seed = self.segments.seed
        fills = fills_by_segment(seed, model, self.purpose, self.fitted.values)
        filled = [fix(fill(ratio, False), point) for fill in fills for ratio in ratios for point in points]
        values = np.reshape([at_trial_value(ratio, TRIAL_VALUES[0]) for ratio in filled], (len(fills), -1, len(points)))
        households = np.bincount(seed.segment, seed.weight)
        weights = np.broadcast_to(households[:, None, None] * shares, values.shape) / households.sum() / len(ratios)
        is_known = np.isfinite(values) & (values > 0)
        return np.log(values[is_known]), weights[is_known]

    def _weight_of(self, kind: str) -> float:
        return sum(weight for skim, weight in self.skim_weights.by_skim.items() if self.kinds[skim] == kind)

    def _means(self, by_class: Sequence[Expr]) -> list[float]:
        """Return an expression's mean over the segments and latent classes, at each of the trial values."""
        seed = self.segments.seed
        fills = fills_by_segment(seed, self.fitted.model, self.purpose, self.fitted.values)
        by_segment = [[fill(expr, False) for expr in by_class] for fill in fills]
        households = np.bincount(seed.segment, seed.weight)
        means = []
        for value in TRIAL_VALUES:
            numbers = [np.mean([at_trial_value(expr, value) for expr in exprs]) for exprs in by_segment]
            means.append(float(np.average(numbers, weights=households)))
        return means


def at_trial_value(expr: Expr, value: float) -> float:
    """Evaluate with every variable at `value` and draws at 0. Texts compare equal at the first trial value only."""
    texts = {label: text(compared if value == TRIAL_VALUES[0] else "?") for label, compared in compared_texts(expr)}
    expr = substitute(expr, texts)
    return fix(expr, dict.fromkeys(expr.names, value) | dict.fromkeys(draws_in(set(expr.names)), 0.0)).value


def _vehicles(users: Sequence[RoutingWeights]) -> FloatArray:
    """Return each mode and purpose's vehicle trips in the survey. If that is not known, all have as many travellers."""
    trips = [user.surveyed_trips or 0 for user in users]
    return np.multiply([user.vehicles_per_trip for user in users], trips if all(trips) else 1.0)


def valued_class(vehicle: VehicleClass, users: Sequence[RoutingWeights], units: Units) -> VehicleClass:
    """Return a vehicle class with the mean value of time, and cost of a mile, of the modes that use it.

    With no `users`, as before the models are estimated, its value of time is infinite, so it is routed by time alone.
    """
    if not users:
        return vehicle.model_copy(update={"value_of_time": np.inf})
    rates = np.array([user.exchange_rates for user in users])
    is_known = np.isfinite(rates).all(axis=1)
    if not is_known.any():
        return vehicle
    weights = _vehicles(users)[is_known]
    minutes_per_dollar, minutes_per_mile = rates[is_known].T
    value_of_time = float(np.average(60 / minutes_per_dollar, weights=weights))
    running_cost = float(np.average(minutes_per_mile / minutes_per_dollar, weights=weights))
    priced = vehicle.with_running_cost(vehicle.running_cost or running_cost, units)
    return priced.model_copy(update={"value_of_time": value_of_time})


def spread_of(users: Sequence[RoutingWeights]) -> float:
    """Return the standard deviation of the logarithm of the value of time, among the vehicles of some modes."""
    logs = np.concatenate([[], *(user.log_values_of_time[0] for user in users)])
    by_user = (user.log_values_of_time[1] * vehicles for user, vehicles in zip(users, _vehicles(users), strict=True))
    weights = np.concatenate([[], *by_user])
    if not weights.any():
        return LEAST_SPREAD
    variance = np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights)
    return float(np.clip(np.sqrt(variance), LEAST_SPREAD, _MOST_SPREAD))
