"""What a mode's utility minds of a path, and the class of vehicle that would route itself alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import draws_in
from fourstep.demand.population.segmented import with_values
from fourstep.demand.population.steps.segments import Segments
from fourstep.engine import Record, Work, remembered
from fourstep.expressions import Expr, compared_texts, derivative, fix, substitute, text
from fourstep.steps.estimates import Fitted
from fourstep.supply.road.assignment.settings import VehicleClass

_TRIED = (3.0, 20.0)  # values for the skims and zone variables, where a slope depends on them


class Taste(Record):
    """One mode of one purpose. `kinds` has the road skims in its utility, and a trip takes so many `vehicles`."""

    fitted: Fitted[Gev]
    segments: Segments
    purpose: str
    mode: str
    kinds: Mapping[str, str]
    vehicles: float

    @remembered(64)
    def burdens(self, work: Work) -> tuple[dict[str, float], bool]:
        """Return the utility that a unit of each skim takes away, and whether all trips have the same ratios."""
        model = self.fitted.model
        utilities = [choice.inputs[list(model.alternatives).index(self.mode)] for choice in model.choices()]
        tried = np.array([self._means(work, [-derivative(u, skim) for u in utilities]) for skim in self.kinds])
        if not np.isfinite(tried).all() or not tried.any(axis=0).all():
            return {}, False
        ratios = tried / np.abs(tried).sum(axis=0)
        return dict(zip(self.kinds, tried.mean(axis=1).tolist(), strict=True)), bool(
            np.ptp(ratios, axis=1).max() < 1e-3
        )

    def _means(self, work: Work, by_class: Sequence[Expr]) -> list[float]:
        """Return the mean over the segments and latent classes, for each of the values tried."""
        seed, means = self.segments.seed(work), []
        changes = with_values(seed, self.fitted.model, self.purpose, self.fitted.values(work))
        exprs = [[change(expr, False) for expr in by_class] for change in changes]
        for value in _TRIED:
            numbers = [np.mean([_tried(expr, value) for expr in each]) for each in exprs]
            means.append(float(np.average(numbers, weights=np.bincount(seed.segment, seed.weight))))
        return means

    def rates(self, work: Work) -> tuple[float, float]:
        """Return the minutes that a vehicle would give for a dollar and for a mile, each NaN if the model is silent."""
        burdens, model = self.burdens(work)[0], self.fitted.model
        minute, mile, dollar = (
            sum(burden for skim, burden in burdens.items() if self.kinds[skim] == kind)
            for kind in ("time", "length", "toll")
        )
        if model.sensitivity is not None:
            stated = (model.sensitivity.time, model.sensitivity.cost)
            time, cost = (-self._means(work, model.by_class(formula))[0] for formula in stated)
            minute, dollar = minute or time, dollar or cost * model.deflator * self.vehicles
        if minute <= 0:
            return np.nan, np.nan
        return dollar / minute if dollar > 0 else np.nan, max(mile, 0) / minute


def _tried(expr: Expr, value: float) -> float:
    texts = {label: text(said if value == _TRIED[0] else "?") for label, said in compared_texts(expr)}
    expr = substitute(expr, texts)
    return fix(expr, dict.fromkeys(expr.names, value) | dict.fromkeys(draws_in(set(expr.names)), 0.0)).value


def from_models(work: Work, vehicle: VehicleClass, tastes: Sequence[Taste]) -> VehicleClass:
    """Give a class the mean value of time of the modes in it, and their mean cost of a mile."""
    if not tastes:
        return vehicle.model_copy(update={"value_of_time": np.inf})
    rates, weights = np.array([taste.rates(work) for taste in tastes]), np.array([t.vehicles for t in tastes])
    if not (known := np.isfinite(rates).all(axis=1)).any():
        return vehicle
    dollar, mile = rates[known].T
    hour, cost = (float(np.average(each, weights=weights[known])) for each in (60 / dollar, mile / dollar))
    return vehicle.costing(vehicle.running_cost or cost, work.units).model_copy(update={"value_of_time": hour})
