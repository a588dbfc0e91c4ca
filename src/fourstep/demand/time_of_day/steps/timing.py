"""When trips by vehicle are made: by given factors, by the survey's shares, or by a model of departure time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.choice.models.choices.logit import Gev
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.mode.settings import Mode
from fourstep.demand.population.seed import binned
from fourstep.demand.time_of_day.departures import Departures
from fourstep.demand.time_of_day.settings import TimeOfDay
from fourstep.engine import Record, Work
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, fix, substitute, text, without
from fourstep.locations import CONFIG_FILE
from fourstep.steps.estimates import Fitted
from fourstep.steps.factors import Factors
from fourstep.study.study import SHARED
from fourstep.survey.columns import leave_out
from fourstep.survey.steps.observations import Observations
from fourstep.table import Table

_PREFERRED_POINTS = 12


def timed_trips(work: Work, timing: TimeOfDay, driven: list[str], trips: Table, modelled: bool) -> Table:
    """Return the trips by the `driven` modes, with their `period`, whether `returning`, and any `preferred` hour."""
    assert timing.departure is not None
    trips = trips.take(np.isin(trips.columns["mode"], driven))
    hours = {"departure": timing.departure} | ({"preferred": timing.preferred} if modelled and timing.preferred else {})
    for label, formula in hours.items():
        trips = leave_out(
            trips, np.isnan(trips.evaluate(formula)), f"of time of day the trips with no {label} time", work.notes
        )
    if not len(trips):
        raise InputError(f"{CONFIG_FILE}, time_of_day: a purpose has no timed trip by vehicle. Give its `factors`.")
    columns = {label: trips.evaluate(formula) for label, formula in hours.items() if label == "preferred"}
    period = np.array(list(timing.periods))[timing.holding(trips.evaluate(timing.departure)).argmax(axis=0)]
    return trips.with_columns(columns | {"period": period, "returning": trips.evaluate("to_home and not from_home")})


def by_period(work: Work, fitted: Factors, periods: Iterable[str], shares: FloatArray) -> FloatArray:
    """Return shares of the day as (periods, directions), moved by any fitted factors and summing to 1."""
    moved = shares * np.array([[fitted.on(work, "period", period)] for period in periods])
    return np.asarray(moved / moved.sum())


class PeriodChoice(Record):
    """A model of departure time on one mode's paths.

    `marked` is the same with SHARED for the variables that the mode's utility has too. If it `is_priced`, what the
    choice is worth goes to mode choice in dollars, and otherwise in its own utility.
    """

    fitted: Fitted[Gev]
    marked: Gev
    is_priced: bool


class Timing(Record):
    """The time of day in a scenario. `modes` are those with vehicles, and `models` are by purpose and leading mode."""

    settings: TimeOfDay
    modes: Mapping[str, Mode]
    models: Mapping[tuple[str, str], PeriodChoice]
    survey: Observations | None
    fitted: Factors

    @property
    def trees(self) -> list[Expr]:
        """The expressions of its models."""
        return [tree for each in self.models.values() for tree in each.fitted.model.behavioural_trees]

    def departures(self, work: Work, purpose: str, mode: str) -> Departures:
        """Return how a purpose's trips by a mode divide among the periods and the two directions."""
        timing, choice = self.settings, self.models.get((purpose, mode))
        if purpose in timing.factors:
            factors = np.array([timing.factors[purpose].get(period, (0, 0)) for period in timing.periods])
            return Departures(by_period(work, self.fitted, timing.periods, factors))
        assert self.survey is not None
        trips = work.table(self.survey.trips)
        trips = trips.take(trips.columns["purpose"] == purpose)
        trips = timed_trips(work, timing, list(self.modes), trips, choice is not None)
        vehicles = np.array([each.vehicles_per_trip(purpose) for each in self.modes.values()])
        weight = trips.numbers("weight") * vehicles[trips.positions("mode", self.modes)]
        direction, weight = trips.numbers("returning").astype(int), weight / weight.sum()
        if choice is None:
            cell = 2 * trips.positions("period", timing.periods) + direction
            shares = np.bincount(cell, weight, 2 * len(timing.periods)).reshape(-1, 2)
            return Departures(by_period(work, self.fitted, timing.periods, shares))
        preferred = trips.numbers("preferred") if timing.preferred else np.zeros(len(trips))
        return _modelled(choice, choice.fitted.values(work), purpose, direction, preferred, weight)


def _modelled(
    choice: PeriodChoice,
    values: Mapping[str, float],
    purpose: str,
    direction: IntArray,
    preferred: FloatArray,
    weight: FloatArray,
) -> Departures:
    """Each class carries the utility of a dollar, and then each period's utility less the shared variables' terms."""
    model, travellers, classes = choice.fitted.model, [], []
    stated = model.sensitivity if choice.is_priced else None
    dollars = (
        [-cost * model.deflator for cost in model.by_class(stated.cost)] if stated else [ONE] * len(model.choices())
    )
    choices = [
        replace(each, carried=(dollar, *(without(u, {SHARED}) for u in marked.inputs[: len(model.alternatives)])))
        for each, marked, dollar in zip(model.choices(), choice.marked.choices(), dollars, strict=True)
    ]
    for way in np.unique(direction).tolist():
        for hour, share in _points(preferred[direction == way], weight[direction == way]):
            known = {**values, "returning": way, "preferred": hour}

            def fill(expr: Expr, _: bool, known: dict[str, float] = known) -> Expr:
                return fix(substitute(expr, {"purpose": text(purpose)}), known)

            travellers.append((way, share))
            classes.append([each.map(fill) for each in choices])
    return Departures(model=modes_of(classes, model.integration, model.source), travellers=travellers)


def _points(hours: FloatArray, weight: FloatArray) -> list[tuple[float, float]]:
    """Stand a few hours, each with its weight, in for many."""
    place = binned(hours, weight, _PREFERRED_POINTS)
    total, moment = np.bincount(place, weight), np.bincount(place, weight * hours)
    return list(zip((moment[total > 0] / total[total > 0]).tolist(), total[total > 0].tolist(), strict=True))
