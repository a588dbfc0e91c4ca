"""When trips by vehicle are made: by given factors, by the survey's shares, or by a model of departure time."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.mixed_mode import modes_of
from fourstep.demand.periods import Departures
from fourstep.demand.segments import binned
from fourstep.engine import Record, Work, planned
from fourstep.errors import InputError
from fourstep.estimation import fit_model
from fourstep.expressions import Expr, fix, substitute, text
from fourstep.models.choices.logit import Gev
from fourstep.stages.fitted import Estimate, Fitted, fitted
from fourstep.stages.inputs.columns import leave_out
from fourstep.stages.inputs.observations import Observations, observations
from fourstep.stages.mode.settings import Mode
from fourstep.stages.periods.settings import TimeOfDay
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.skims.pairs import ZonePairs, zone_pairs
from fourstep.study.config import CONFIG_FILE
from fourstep.study.study import model_name
from fourstep.table import Table

_PREFERRED_POINTS = 12


def _timed(work: Work, timing: TimeOfDay, driven: list[str], trips: Table, modelled: bool) -> Table:
    """Return the trips by the `driven` modes, with their `period`, whether `returning`, and any `preferred` hour."""
    assert timing.departure is not None
    trips = trips.take(np.isin(trips.columns["mode"], driven))
    hours = {"departure": timing.departure} | ({"preferred": timing.preferred} if modelled and timing.preferred else {})
    for label, formula in hours.items():
        trips = leave_out(
            trips, np.isnan(trips.evaluate(formula)), f"of time of day the trips with no {label} time", work.notes
        )
        values = trips.evaluate(formula)
        trips.refuse((values < 0) | (values > 48), f'"{formula}" is not an hour of the day, such as 7.5 for 7:30')
    if not len(trips):
        raise InputError(f"{CONFIG_FILE}, time_of_day: a purpose has no timed trip by vehicle. Give its `factors`.")
    columns = {label: trips.evaluate(formula) for label, formula in hours.items() if label == "preferred"}
    period = np.array(list(timing.periods))[timing.holding(trips.evaluate(timing.departure)).argmax(axis=0)]
    return trips.with_columns(columns | {"period": period, "returning": trips.evaluate("to_home and not from_home")})


class EstimatePeriod(Estimate[Gev]):
    """Estimate a model of departure time on the survey's trips by the `driven` modes."""

    purposes: list[str]
    timing: TimeOfDay
    driven: list[str]
    survey: Observations
    pairs: ZonePairs

    is_early = True

    def run(self, work: Work) -> None:
        trips = self.survey.placed_trips(
            work, self.purposes, self.pairs.region(work), self.spec.trees(), as_driven=True
        )
        self.write_fit(work, *fit_model(self.spec, _timed(work, self.timing, self.driven, trips, modelled=True)))


@planned
def plan_period_estimate(plan: StudyPlan, file: str) -> EstimatePeriod:
    """Return the step that estimates the model in a file."""
    study, config, survey = plan.study, plan.study.config, observations(plan)
    assert config.time_of_day is not None and survey is not None
    spec = cast(Gev, study.model(file, study.base)).narrowed(applied=False)
    spec = spec.with_data(weight="weight", cluster="household", choice="period")
    timing = config.time_of_day.model_copy(update={"fixed": {}, "factors": {}})
    driven = [label for label, mode in config.modes.items() if mode.occupancy]
    purposes, pairs = config.model_files()["period"][file], zone_pairs(plan, Conditions(study.base), spec.trees())
    return plan.add(EstimatePeriod(model_name(file), spec, purposes, timing, driven, survey, pairs))


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["period"]:
        plan_period_estimate(plan, file)


class Timing(Record):
    """The time of day in a scenario. `modes` are those with vehicles, and `models` are by purpose."""

    settings: TimeOfDay
    modes: Mapping[str, Mode]
    models: Mapping[str, Fitted[Gev]]
    survey: Observations | None
    pairs: ZonePairs

    def departures(self, work: Work, purpose: str) -> Departures:
        """Return how a purpose's vehicles divide among the periods and the two directions."""
        timing = self.settings
        if purpose in timing.factors:
            factors = np.array([timing.factors[purpose].get(period, (0, 0)) for period in timing.periods])
            return Departures(factors / factors.sum())
        assert self.survey is not None
        trips = work.table(self.survey.trips)
        trips = _timed(
            work, timing, list(self.modes), trips.take(trips.columns["purpose"] == purpose), purpose in self.models
        )
        vehicles = np.array([mode.vehicles_per_trip(purpose) for mode in self.modes.values()])
        weight = trips.numbers("weight") * vehicles[trips.positions("mode", self.modes)]
        direction, weight = trips.numbers("returning").astype(int), weight / weight.sum()
        if purpose not in self.models:
            cell = 2 * trips.positions("period", timing.periods) + direction
            return Departures(np.bincount(cell, weight, 2 * len(timing.periods)).reshape(-1, 2))

        model, values, travellers, classes = self.models[purpose].model, self.models[purpose].values(work), [], []
        preferred = trips.numbers("preferred") if timing.preferred else np.zeros(len(trips))
        for way in np.unique(direction).tolist():
            for hour, share in _points(preferred[direction == way], weight[direction == way]):
                known = values | {"returning": way, "preferred": hour}

                def fill(expr: Expr, _: bool, known: dict[str, float] = known) -> Expr:
                    return fix(substitute(expr, {"purpose": text(purpose)}), known)

                travellers.append((way, share))
                classes.append([choice.map(fill) for choice in model.choices()])
        return Departures(model=modes_of(classes, model.integration, model.source), travellers=travellers)


def _points(hours: FloatArray, weight: FloatArray) -> list[tuple[float, float]]:
    """Stand a few hours, each with its weight, in for many."""
    place = binned(hours, weight, _PREFERRED_POINTS)
    total, moment = np.bincount(place, weight), np.bincount(place, weight * hours)
    return list(zip((moment[total > 0] / total[total > 0]).tolist(), total[total > 0].tolist(), strict=True))


def timing_under(plan: StudyPlan, conditions: Conditions) -> Timing:
    """Return the time of day under some conditions."""
    study, scenario, settings = plan.study, conditions.scenario, plan.study.config.time_of_day
    assert settings is not None
    models = {
        purpose: fitted(scenario, cast(Gev, study.model(file, scenario)), plan_period_estimate(plan, file))
        for purpose, file in settings.models.items()
    }
    modes = {label: mode for label, mode in scenario.modes.items() if mode.occupancy}
    pairs = zone_pairs(plan, conditions, study.trees(settings.models.values(), scenario))
    return Timing(settings, modes, models, observations(plan), pairs)
