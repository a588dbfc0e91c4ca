"""The estimation of trip generation, on household-days."""

import numpy as np

from fourstep.demand.pairs import zone_uses
from fourstep.engine import Result, Work, planned
from fourstep.estimation import fit_model
from fourstep.models.base import Model
from fourstep.models.counts.base import CountModel
from fourstep.stages.destination.accessibility import free_logsums, plan_accessibility
from fourstep.stages.fitted import Estimate
from fourstep.stages.generation.access import access_variables, stored_access
from fourstep.stages.generation.settings import METHODS
from fourstep.stages.inputs.observations import Observations, observations, segment_of
from fourstep.stages.inputs.zones import ZoneColumns, zone_columns
from fourstep.stages.planning import Conditions, Phase, StudyPlan, for_estimation, in_phase
from fourstep.stages.population.seed import Segments, segments_under
from fourstep.stages.rows import ByPurpose
from fourstep.study.study import model_name
from fourstep.table import Table


class EstimateGeneration(Estimate[Model]):
    """Estimate one model, for the `purposes` that it serves."""

    purposes: list[str]
    survey: Observations | None
    segments: Segments
    zones: ZoneColumns
    accessibility: Result
    free_logsums: Result | None

    def rehearse(self, work: Work) -> None:
        self.zones.columns(work, self.spec.trees())

    def run(self, work: Work) -> None:
        model, purposes = self.spec, self.purposes
        if self.survey is None:
            self.write_fit(work, *fit_model(model, None))
            return
        days = self._household_days(work, self.survey, stored_access(work, self.accessibility))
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

    def _household_days(self, work: Work, survey: Observations, access: ByPurpose) -> Table:
        """Return a row for every diary day, with or without trips. A household's weight is spread over its days."""
        households, trips = survey.housed(work, "trip generation"), work.table(survey.trips)
        days = households.numbers("days").astype(int)
        first = np.cumsum(days) - days
        home = trips.positions("household", households.columns["household"])
        row = first[home] + trips.columns["day"] - 1
        table = households.take(np.repeat(np.arange(len(households)), days))
        columns = {
            "day": np.arange(len(table)) - np.repeat(first, days) + 1,
            "weight": table.numbers("weight") / table.numbers("days"),
        }
        for purpose in access:
            made = row[(home >= 0) & (trips.columns["purpose"] == purpose)]
            columns[f"trips_{purpose}"] = np.bincount(made, minlength=len(table))
        cell = table.positions("home_zone", self.zones.ids(work)), segment_of(table, self.segments.names(work))
        columns |= {label: values[cell] for label, values in access_variables(work, access, self.free_logsums).items()}
        return self.zones.at_home(work, table, self.spec.trees()).with_columns(columns)


@planned
def plan_generation_estimate(plan: StudyPlan, method: str, file: str) -> EstimateGeneration:
    """Return the step that estimates the model in a file."""
    study, conditions = plan.study, for_estimation(plan)
    spec = study.models[file].with_data(weight="weight", cluster="household")
    step = EstimateGeneration(
        model_name(file),
        spec,
        study.config.model_files()[method][file],
        observations(plan),
        segments_under(plan, conditions),
        zone_columns(plan, study.base, zone_uses(spec.trees())),
        plan_accessibility(plan, conditions)["accessibility"],
        plan.add(free_logsums(plan, conditions))["free_logsums"] if method == "roy" else None,
    )
    return plan.add(step)


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for method in METHODS:
        for file in plan.study.config.model_files()[method]:
            plan_generation_estimate(plan, method, file)
