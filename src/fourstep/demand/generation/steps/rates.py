"""The forecast of trip generation, by zone and segment."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountForecast, CountModel
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.demand.destination.steps.accessibility import free_logsums
from fourstep.demand.generation.accessibility import access_variables
from fourstep.demand.generation.steps.estimate import plan_generation_estimate
from fourstep.demand.population.settings import EVERYONE
from fourstep.demand.population.steps.residents import Residents, WeightedResidents
from fourstep.demand.population.steps.segments import segments_under
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.demand.rows import ByPurpose
from fourstep.engine import Record, Result, Work, planned
from fourstep.errors import listing, located
from fourstep.expressions import name, substitute, text
from fourstep.notes import Note
from fourstep.steps.estimates import Constants, Fitted, fitted
from fourstep.steps.factors import Factors, factors_in
from fourstep.steps.planning import Conditions, StudyPlan, for_estimation
from fourstep.survey.steps.observations import observations
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import zone_columns


class TripGeneration(Record):
    """Each purpose's generation model, and the households of a scenario. Roy's identity has `free_logsums`."""

    models: Mapping[str, Fitted[Model]]
    households: WeightedResidents
    constants: Constants
    free_logsums: Result | None
    fitted: Factors


@planned
def generation_under(plan: StudyPlan, conditions: Conditions) -> TripGeneration:
    """Return the models that forecast, under some conditions."""
    study, config, scenario = plan.study, plan.study.config, conditions.scenario
    method, aggregation, free = config.generation.method, config.aggregation.method, None
    files = {purpose: file for file, purposes in config.model_files()[method].items() for purpose in purposes}
    models = {
        p: fitted(scenario, study.models[files[p]], plan_generation_estimate(plan, method, files[p]))
        for p in config.purposes
    }
    trees = [tree for file in config.model_files()[method] for tree in study.models[file].behavioural_trees]
    residents = Residents(segments_under(plan, conditions), zone_columns(plan, scenario, zone_uses(trees)), trees)
    weights = plan_weighting(plan, study.scenarios[scenario.name])["weights"]  # in a variant, nobody moves
    if method == "roy":
        zero = for_estimation(plan) if aggregation == "segments" else Conditions(study.base, aggregation)
        free = plan.add(free_logsums(plan, zero, study.scenarios[scenario.name]))["free_logsums"]
    households = WeightedResidents(residents, weights, observations(plan) if study.has_travellers else None)
    return TripGeneration(models, households, Constants(conditions.calibration), free, factors_in(plan, conditions.fit))


class TripRates:
    """The models applied to the households, at some accessibility. Another scenario's may stand in for them."""

    def __init__(
        self, work: Work, generation: TripGeneration, access: ByPurpose, households: WeightedResidents | None = None
    ) -> None:
        households = households or generation.households
        self.work, self.homes, self.mix = work, households.homes(work), households.mix(work)
        self._rates: dict[tuple[str, float | None], FloatArray] = {}
        self.known = access_variables(work, access, generation.free_logsums, self.mix)
        self.known |= generation.households.residents.home_variables(work)
        self.models = {purpose: (each.model, each.values(work)) for purpose, each in generation.models.items()}
        self.factors = {purpose: generation.fitted.on(work, "trips", purpose) for purpose in self.models}
        self.shifts = {
            p: generation.constants.values(work).get((p, "trip_rate", "", EVERYONE), 0.0) for p in self.models
        }

    def counts(self, purpose: str, shift: float | None = None) -> Iterator[tuple[slice, CountForecast]]:
        """Yield the trips a household of a few groups at a time. `shift` replaces the calibrated constant."""
        (model, values), shifts = self.models[purpose], {purpose: self.shifts[purpose] if shift is None else shift}
        names = {"purpose": text(purpose), "accessibility": name(f"accessibility_{purpose}")}
        top = {"top_mean": values[key]} if (key := f"top_mean_{purpose}") in values else {}
        for rows in self.homes.batches():
            evaluate = self.homes.evaluator(self.known, values, rows)
            with located(f"{model.source}, in the scenario {self.work.scenario}"):
                if isinstance(model, Roy):
                    counts = model.shifted(shifts).forecast(evaluate, values, [purpose])[purpose]
                else:
                    counts = cast(CountModel, model.within(names).shifted(shifts)).forecast(evaluate, values | top)
            yield rows, counts

    def rates(self, purpose: str, shift: float | None = None) -> FloatArray:
        """Return the trips a household of each group of `homes`."""
        if (purpose, shift) not in self._rates:
            means = np.concatenate([counts.mean for _, counts in self.counts(purpose, shift)])
            self._rates[purpose, shift] = means * self.factors[purpose]
        return self._rates[purpose, shift]

    def generated(self) -> dict[str, FloatArray]:
        """Return each purpose's trips, by the home zone and segment of those who make them."""
        return {purpose: self.mix.spread(self.homes.total(self.rates(purpose)), purpose) for purpose in self.shifts}

    def tabulate(self, purpose: str) -> tuple[FloatArray, FloatArray]:
        """Return the trips as `generated` does, and the households that make each number, as (counts, segments)."""
        homes, rates, parts = self.homes, [], []
        for rows, counts in self.counts(purpose):
            rates.append(counts.mean)
            parts.append(
                counts.distribution @ (np.eye(homes.shape[1])[homes.segment[rows]] * homes.households[rows, None])
            )
        most, rate = max(map(len, parts)), np.concatenate(rates) * self.factors[purpose]
        if isinstance(self.models[purpose][0], Roy) and (none := rate == 0).any():
            zones = listing(np.unique(homes.ids[homes.zone[none]]))
            who = f"{homes.households[none].sum():,.0f} households, in zone {zones}"
            said = f"Roy's identity gives no {purpose} trips, or fewer than none, to {who}. They make none."
            self.work.notes.append(Note(self.work.scenario, said))
        households = np.sum([np.pad(part, ((0, most - len(part)), (0, 0))) for part in parts], axis=0)
        return self.mix.spread(homes.total(rate), purpose), households

    def equivalent_variation(self, gains: Mapping[str, FloatArray]) -> FloatArray:
        """Return what Roy's households would take instead of these falls in prices, which are (zones, segments)."""
        roy, values = next(iter(self.models.values()))
        model = cast(Roy, roy).shifted(self.shifts)
        lower = {f"price_{p}": name(f"price_{p}") - name(f"gain_{p}") for p in gains}
        expr = model.equivalent_variation(
            [substitute(p, lower) for p in model.prices()], model.expand(model.budget), values
        )
        known = self.known | {f"gain_{p}": self.mix.mean(gain, p) * self.factors[p] for p, gain in gains.items()}
        with located(f"{model.source}, equivalent variation"):
            return self.homes.evaluator(known, values, slice(None))(expr)
