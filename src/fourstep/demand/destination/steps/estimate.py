"""Estimation of destination choice."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import BoolArray
from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.models.base import Model
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.demand.destination.choice import DestinationModel
from fourstep.demand.destination.likelihood import DestinationLikelihood, OriginGroups, group_trips
from fourstep.demand.destination.sizes import unestimated
from fourstep.demand.mode.steps.joint import plan_joint
from fourstep.demand.mode.steps.logsums import plan_logsums, stored_logsums
from fourstep.demand.mode.steps.pairs import travel_pairs
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Cost, Result, StudySize, Work, planned
from fourstep.errors import InputError
from fourstep.expressions import Scope
from fourstep.notes import Note, Severity
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, Phase, StudyPlan, for_estimation, in_phase
from fourstep.study.study import model_name
from fourstep.supply.steps.pairs import PairInputs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.table import Table
from fourstep.zones.pairs import Region


class EstimateDestination(Estimate[Destination]):
    """Estimate one model on the `logsums` of the purposes that it serves."""

    logsums: Mapping[str, Result]
    survey: SurveyInputs | None
    segments: SegmentInputs
    pairs: PairInputs

    def cost(self, size: StudySize) -> Cost:
        return Cost(2 * size.sweep, held=16 * min(size.segments, 5000 / size.zones))  # some thousands of origins

    def rehearse(self, work: Work) -> None:
        if self.survey is not None:
            self._usable_trips(work, self.survey, self.pairs.load(work))

    def run(self, work: Work) -> None:
        if self.survey is None:
            self.write_fit(work, *fit_model(self.spec, None))
            return
        model, segments = self.spec, self.segments.load(work).names
        region = self.pairs.load(work).with_skims(stored_logsums(work, self.logsums, segments))
        applied, trips = self._usable_trips(work, self.survey, region)
        free = free_parameters(model.declared(), model.default_starts())
        start = dict(zip(free.names, free.start.tolist(), strict=True))
        ends, groups = self.segments.load(work).trip_ends(trips, region.ids), list[OriginGroups]()
        for purpose in self.logsums:
            here = np.flatnonzero(trips.columns["purpose"] == purpose)
            groups += group_trips(region, applied[purpose], start, here, *(x[here] for x in ends))
        likelihood = DestinationLikelihood(groups)
        weights, clusters = model.weighting(trips)
        loglik_zero = -float(weights @ np.log(likelihood.choice_set_sizes()))
        self.write_fit(
            work, *fit_model(model, None, Sample(likelihood, weights, clusters, len(trips), loglik_zero, start))
        )

    def _usable_trips(
        self, work: Work, survey: SurveyInputs, region: Region
    ) -> tuple[dict[str, DestinationModel], Table]:
        """Return the model's form for each purpose, and the trips whose choice is available."""
        model = self.spec
        applied = {
            p: unestimated(model, p, self.segments.load(work), self.pairs.zones.load(work)) for p in self.logsums
        }
        trips = model.kept(survey.load(work).placed_trips(list(applied), region, model.trees()))
        usable = self._is_available(work, region, applied, trips)
        if not usable.all():
            cause = (
                "trips go to a zone that is unavailable, being of size zero or out of reach by every "
                f"mode ({trips.describe(~usable)})."
            )
            if model.data.on_unavailable == "stop" or not usable.any():
                remedy = f"Correct them, or set `data: {{on_unavailable: drop}}` in {model.source}."
                raise InputError(f"{trips.source}: {cause} {remedy}")
            work.notes.append(Note(trips.source, f"{cause} Left out of {model.source}.", Severity.INFO))
        return applied, trips.take(usable)

    def _is_available(
        self, work: Work, region: Region, applied: dict[str, DestinationModel], trips: Table
    ) -> BoolArray:
        segment, origin, destination = self.segments.load(work).trip_ends(trips, region.ids)
        names = {label for model in applied.values() for _, available in model.attractions for label in available.names}
        unmade = {label: 0.0 for label in names if label.startswith("logsum[") and label not in region.skims}
        scope = Scope(region.at(origin, destination, names - unmade.keys()) | unmade)
        usable = np.zeros(len(trips), bool)
        for purpose, model in applied.items():
            for s, (_, available) in enumerate(model.attractions):
                usable |= (trips.columns["purpose"] == purpose) & (segment == s) & np.not_equal(scope(available), 0)
        return usable


@planned
def plan_destination_estimate(plan: StudyPlan, file: str) -> Estimate[Model]:
    """Return the step that estimates the model in a file, alone or jointly."""
    study, conditions, survey = plan.study, for_estimation(plan), survey_inputs(plan)
    if file in study.config.joint_files:
        return plan_joint(plan)
    purposes = study.config.model_files()["destination"][file]
    spec = study.destination(purposes[0], study.base).without_unused_variables(applied=False)
    spec = spec.with_data(weight="weight", cluster="household") if survey else spec
    logsums = {purpose: plan_logsums(plan, conditions, purpose) for purpose in purposes}
    pairs = travel_pairs(plan, conditions, spec.trees())
    return plan.add(
        EstimateDestination(model_name(file), spec, logsums, survey, segments_under(plan, conditions), pairs)
    )


@in_phase(Phase.MODELS)
def _plan_estimates(plan: StudyPlan, conditions: Conditions) -> None:
    for file in plan.study.config.model_files()["destination"]:
        plan_destination_estimate(plan, file)
