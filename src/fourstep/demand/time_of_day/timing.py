"""When trips by vehicle are made: by stated factors, by the survey's shares, or by a model of departure time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.structure import Choice
from fourstep.context import Context
from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.demand.fitted_model import FittedModel
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.mode.settings import Mode
from fourstep.demand.population.seed import binned
from fourstep.demand.time_of_day.departures import Departures
from fourstep.demand.time_of_day.settings import SHARED, TimeOfDay
from fourstep.errors import InputError
from fourstep.expressions import ONE, Expr, fix, substitute, text, without
from fourstep.locations import CONFIG_FILE
from fourstep.notes import Note
from fourstep.table import Table
from fourstep.table.selection import leave_out

_PREFERRED_HOURS = 12  # the survey's preferred hours are grouped into at most this many


def timed_trips(settings: TimeOfDay, driven: list[str], trips: Table, is_modelled: bool, notes: list[Note]) -> Table:
    """Return the survey's trips by the `driven` modes, with their `period`, `returning`, and any `preferred` hour."""
    assert settings.departure is not None
    trips = trips.take(np.isin(trips.columns["mode"], driven))
    hours = {"departure": settings.departure}
    if is_modelled and settings.preferred:
        hours["preferred"] = settings.preferred
    for label, formula in hours.items():
        is_blank = np.isnan(trips.evaluate(formula))
        trips = leave_out(trips, is_blank, f"of time of day the trips with no {label} time", notes)
    if not len(trips):
        raise InputError(f"{CONFIG_FILE}, time_of_day: a purpose has no timed trip by vehicle. Give its `factors`.")
    columns = {"preferred": trips.evaluate(hours["preferred"])} if "preferred" in hours else {}
    period = settings.holding(trips.evaluate(settings.departure)).argmax(axis=0)
    columns["period"] = np.array(list(settings.periods))[period]
    columns["returning"] = trips.evaluate("to_home and not from_home")
    return trips.with_columns(columns)


@dataclass(frozen=True)
class DepartureChoice:
    """A fitted model of departure time, on one mode's paths."""

    fitted: FittedModel[Gev]
    marked: Gev  # the same model, with SHARED in place of the variables that the mode's utility has too
    is_priced: bool  # whether its surplus goes to mode choice in dollars, and not in this model's utility

    def departures(self, purpose: str, direction: IntArray, preferred: FloatArray, weight: FloatArray) -> Departures:
        """Return the model with a segment for each direction and representative preferred hour.

        The arrays have an entry for each surveyed trip: its direction, its preferred hour, and its share of the
        vehicles.
        """
        choices = self._choices()
        travellers = []
        classes = []
        for returning in np.unique(direction).tolist():
            is_this_way = direction == returning
            for hour, share in _representative_hours(preferred[is_this_way], weight[is_this_way]):
                values = {**self.fitted.values, "returning": returning, "preferred": hour}
                travellers.append((returning, share))
                classes.append([choice.map(partial(_filled, purpose, values)) for choice in choices])
        model = self.fitted.model
        return Departures(model=modes_of(classes, model.integration, model.source), travellers=travellers)

    def _choices(self) -> list[Choice]:
        """Return the latent classes, ready for `Departures.surplus`.

        Each carries the utility of a dollar, and then each period's utility without the shared variables' terms.
        """
        model = self.fitted.model
        dollars = [ONE] * len(model.choices())
        if self.is_priced and model.sensitivity:
            dollars = [-cost * model.deflator for cost in model.by_class(model.sensitivity.cost)]
        choices = []
        for choice, marked, dollar in zip(model.choices(), self.marked.choices(), dollars, strict=True):
            unshared = [without(utility, {SHARED}) for utility in marked.inputs[: len(model.alternatives)]]
            choices.append(replace(choice, carried=(dollar, *unshared)))
        return choices


def _filled(purpose: str, values: Mapping[str, float], expr: Expr, is_condition: bool) -> Expr:
    return fix(substitute(expr, {"purpose": text(purpose)}), values)


def _representative_hours(hours: FloatArray, weight: FloatArray) -> list[tuple[float, float]]:
    """Group the hours into a few classes of about equal weight. Return each one's mean hour and its weight."""
    group = binned(hours, weight, _PREFERRED_HOURS)
    total = np.bincount(group, weight)
    moment = np.bincount(group, weight * hours)
    is_used = total > 0
    return list(zip((moment[is_used] / total[is_used]).tolist(), total[is_used].tolist(), strict=True))


@dataclass(frozen=True)
class Timing:
    """A scenario's time-of-day model, which divides each purpose's vehicle trips among periods and directions."""

    settings: TimeOfDay
    modes: Mapping[str, Mode]  # those with vehicles
    models: Mapping[tuple[str, str], DepartureChoice] = field(default_factory=dict)  # by purpose and leading mode
    surveyed_trips: Table | None = None
    factors: CountFactors = NO_FACTORS
    context: Context = field(default_factory=Context)

    def departures(self, purpose: str, mode: str) -> Departures:
        """Return how a purpose's trips by a mode divide among the periods and the two directions."""
        periods = self.settings.periods
        if purpose in self.settings.factors:
            stated = np.array([self.settings.factors[purpose].get(period, (0, 0)) for period in periods])
            return Departures(self.factors.period_shares(periods, stated))
        assert self.surveyed_trips is not None
        choice = self.models.get((purpose, mode))
        trips = self.surveyed_trips.take(self.surveyed_trips.columns["purpose"] == purpose)
        trips = timed_trips(self.settings, list(self.modes), trips, choice is not None, self.context.notes)
        vehicles_per_trip = np.array([driven.vehicles_per_trip(purpose) for driven in self.modes.values()])
        vehicles = trips.numbers("weight") * vehicles_per_trip[trips.positions("mode", self.modes)]
        weight = vehicles / vehicles.sum()
        direction = trips.numbers("returning").astype(int)
        if choice is None:
            cell = 2 * trips.positions("period", periods) + direction
            surveyed = np.bincount(cell, weight, 2 * len(periods)).reshape(-1, 2)
            return Departures(self.factors.period_shares(periods, surveyed))
        preferred = trips.numbers("preferred") if self.settings.preferred else np.zeros(len(trips))
        return choice.departures(purpose, direction, preferred, weight)
