"""The estimation of trip generation, on household-days."""

from collections.abc import Iterable
from dataclasses import field

import numpy as np

from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountModel
from fourstep.demand.destination.steps.accessibility import (
    free_logsums,
    plan_accessibility,
    stored_access,
    stored_price_basis,
)
from fourstep.demand.generation.accessibility import access_variables
from fourstep.demand.generation.settings import METHODS
from fourstep.demand.population.steps.residents import HouseholdInputs, ResidentInputs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.demand.population.steps.weighting import plan_weighting
from fourstep.demand.population.travellers import TravellerMix
from fourstep.demand.rows import ByPurpose
from fourstep.engine import Result, Work, planned
from fourstep.notes import Note, Severity
from fourstep.schema import Formula, formulas
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, for_estimation, in_phase
from fourstep.study.study import model_name
from fourstep.survey.observations import segment_of
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.survey.weights import trips_represented, whole_counts
from fourstep.table import Table
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs

_SHARE = "(share of the day)"


class EstimateGeneration(Estimate[Model]):
    """Estimate one model, for the `purposes` that it serves. Unless it `is_used`, its failure stops nothing.

    With `travellers`, a household has their mean access.
    """

    purposes: list[str]
    survey: SurveyInputs | None
    segments: SegmentInputs
    zones: ZoneInputs
    accessibility: Result
    free_logsums: Result | None
    travellers: HouseholdInputs | None
    is_used: bool = field(compare=False)  # no estimate depends on it, so a change of method fits nothing again

    def rehearse(self, work: Work) -> None:
        self.zones.load(work).columns(self.spec.trees())
        self.segments.load(work).require_known(self.spec, work.table(self.survey.households) if self.survey else None)

    def run(self, work: Work) -> None:
        try:
            self._estimate(work)
        except Exception as error:
            if self.is_used or isinstance(error, MemoryError | OSError):  # these may pass, so they are not stored
                raise
            self.write_failure(work, error)

    def _estimate(self, work: Work) -> None:
        model, purposes = self.spec, self.purposes
        if self.survey is None:
            self.write_fit(work, *fit_model(model, None))
            return
        access = stored_access(work, self.accessibility)
        model, days = self._with_whole_counts(work, self._household_days(work, self.survey, access), access)
        if isinstance(model, CountModel):
            model = model.with_data(count="trips")
            stacked = days.take(np.tile(np.arange(len(days)), len(purposes)))
            columns = {
                k: np.concatenate([days.columns[f"{k}_{p}"] for p in purposes]) for k in ("trips", "accessibility")
            }
            days = stacked.with_columns(columns | {"purpose": np.repeat(purposes, len(days))})
        fit, notes = fit_model(model, days)
        if "top_mean" in fit.values:  # purposes may share parameters, but each has its own top class
            observed = {p: model.sample(days.take(days.columns["purpose"] == p)).observed for p in purposes}
            fit.values.update({f"top_mean_{purpose}": each["top_mean"] for purpose, each in observed.items()})
        self.write_fit(work, fit, notes)

    def _with_whole_counts(self, work: Work, days: Table, purposes: Iterable[str]) -> tuple[Model, Table]:
        """Split each day whose weighted trips are not whole, and have the model weigh the parts by their shares."""
        model, named = self.spec, {label for _, formula in formulas(self.spec) for label in formula.expr.names}
        labels = [f"trips_{p}" for p in purposes if p in self.purposes or f"trips_{p}" in named]
        row, counts, shares = whole_counts(np.stack([days.numbers(label) for label in labels], axis=1))
        parts = days.take(row).with_columns({**dict(zip(labels, counts.T, strict=True)), _SHARE: shares})
        if len(parts) == len(days):
            return model, parts
        text = f"weighted trips are not whole numbers, so its {len(days):,} household-days are {len(parts):,} rows."
        work.notes.append(Note(model.source, text, Severity.INFO))
        data = model.data.model_copy(update={"weight": Formula(f"({model.data.weight}) * `{_SHARE}`")})
        return model.model_copy(update={"data": data}), parts

    def _household_days(self, work: Work, survey: SurveyInputs, access: ByPurpose) -> Table:
        """Return a row for every diary day, with or without trips. A household's weight is spread over its days.

        A trip counts as its weight over that of its day, so the rows' mean is the survey's weighted trip rate.
        """
        households, trips = survey.load(work).housed("trip generation", work.notes), work.table(survey.trips)
        days = households.numbers("days").astype(int)
        first = np.cumsum(days) - days
        home = trips.positions("household", households.columns["household"])
        row = first[home] + trips.columns["day"] - 1
        table = households.take(np.repeat(np.arange(len(households)), days))
        columns = {
            "day": np.arange(len(table)) - np.repeat(first, days) + 1,
            "weight": table.numbers("weight") / table.numbers("days"),
        }
        stands_for = trips_represented(trips, work.table(survey.households))
        for purpose in access:
            made = (home >= 0) & (trips.columns["purpose"] == purpose)
            columns[f"trips_{purpose}"] = np.bincount(row[made], stands_for[made], len(table))
        segments, mix = (
            self.segments.load(work).households.segments,
            self.travellers.load(work).mix if self.travellers else TravellerMix(),
        )
        cell = table.positions("home_zone", self.zones.load(work).ids), segment_of(table, segments)
        columns |= {
            k: values[cell]
            for k, values in access_variables(access, stored_price_basis(work, self.free_logsums), mix).items()
        }
        return self.zones.load(work).at_home(table, self.spec.trees()).with_columns(columns)


@planned
def plan_generation_estimate(plan: StudyPlan, method: str, file: str) -> EstimateGeneration:
    """Return the step that estimates the model in a file."""
    study, conditions = plan.study, for_estimation(plan)
    spec = study.models[file].with_data(weight="weight", cluster="household")
    step = EstimateGeneration(
        model_name(file),
        spec,
        study.config.model_files()[method][file],
        survey_inputs(plan),
        segments_under(plan, conditions),
        zone_inputs(plan, study.base, zone_uses(spec.trees())),
        plan_accessibility(plan, conditions)["accessibility"],
        plan.add(free_logsums(plan, conditions, study.base))["free_logsums"] if method == "roy" else None,
        _travellers(plan) if study.has_travellers else None,
        method == study.config.generation.method,
    )
    return plan.add(step)


def _travellers(plan: StudyPlan) -> HouseholdInputs:
    base = plan.study.base
    residents = ResidentInputs(segments_under(plan, for_estimation(plan)), zone_inputs(plan, base, []), [])
    return HouseholdInputs(residents, plan_weighting(plan, base)["weights"], survey_inputs(plan))


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for method in METHODS:
        for file in plan.study.config.model_files()[method]:
            plan_generation_estimate(plan, method, file)
