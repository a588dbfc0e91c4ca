"""Joint estimation of mode and destination."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from fourstep.arrays import BoolArray, IntArray
from fourstep.choice.estimation.fit import fit_model
from fourstep.choice.estimation.maximum_likelihood import estimate
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.structure import ExprRewrite
from fourstep.choice.models.destination import Destination
from fourstep.choice.models.joint import JOINT, joint_names, renamed
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.demand.destination.joint_likelihood import JointGroups, JointLikelihood, group_jointly
from fourstep.demand.destination.mode_first import JointChoice
from fourstep.demand.mode.settings import Joint
from fourstep.demand.mode.steps.estimate import ModeSample, mode_sample
from fourstep.demand.population.seed import Seed
from fourstep.demand.population.segmented import for_segments
from fourstep.demand.population.steps.segments import SegmentInputs, segments_under
from fourstep.engine import Cost, StudySize, Work, planned
from fourstep.errors import InputError
from fourstep.expressions import Expr, Scope
from fourstep.notes import Note, Severity
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import StudyPlan, for_estimation
from fourstep.study.study import model_name
from fourstep.supply.steps.pairs import PairInputs
from fourstep.supply.transit.steps.planners import surveyed_pairs
from fourstep.survey.steps.observations import SurveyInputs, survey_inputs
from fourstep.table import Table
from fourstep.zones.pairs import Region


class EstimateJoint(Estimate[Model]):
    """`spec` has all the parameters of each purpose's two `models`. `samples` are of the mode models alone, by file."""

    settings: Joint
    models: Mapping[str, tuple[Gev, Destination]]
    samples: Mapping[str, ModeSample]
    survey: SurveyInputs
    segments: SegmentInputs
    pairs: PairInputs

    wildcard_fields = ()

    def cost(self, size: StudySize) -> Cost:
        return Cost(30 * size.sweep, held=60 * min(size.segments, 5000 / size.zones))  # some thousands of origins

    def run(self, work: Work) -> None:
        whole, seed, region = self.spec, self.segments.load(work).seed, self.pairs.load(work)
        models, mode_first = [m for pair in self.models.values() for m in pair], self.settings.order == "mode_first"
        trips = self.survey.load(work).placed_trips(list(self.models), region, self.pairs.exprs)
        trips = trips.take(trips.columns["mode"] != "")
        starts = {self._names(m)[p]: v for m in models for p, v in self._starts(work, m).items() if p in self._names(m)}
        free = free_parameters(whole.declared(), starts)
        start = dict(zip(free.names, free.start.tolist(), strict=True))

        groups, used = list[JointGroups](), list[IntArray]()
        for purpose in self.models:
            rows, segments = np.flatnonzero(trips.columns["purpose"] == purpose), self._joined(seed, purpose)
            rows = rows[self._usable(work, purpose, region, segments, trips.take(rows))]
            segment, origin, destination = self.segments.load(work).trip_ends(trips.take(rows), region.ids)
            mode = trips.take(rows).positions("mode", segments[0].choice.alternatives)
            numbers = sum(map(len, used)) + np.arange(len(rows))
            for s in np.unique(segment).tolist():
                here = segment == s
                ends = origin[here], destination[here], mode[here]
                groups += group_jointly(region, segments[s], mode_first, start, numbers[here], ends, whole.source)
            used.append(rows)
        likelihood = JointLikelihood(groups, work.threads)
        weights, clusters = whole.weighting(trips.take(np.concatenate(used)))
        loglik_zero = -float(weights @ np.log(likelihood.choice_set_sizes()))
        fit, notes = fit_model(whole, None, Sample(likelihood, weights, clusters, len(weights), loglik_zero, start))
        reviews = [
            Note(model.source, text)
            for model in models
            for text in model.review({p: fit.values[label] for p, label in self._names(model).items()})
        ]
        self.write_fit(work, fit, reviews + notes)

    def _names(self, model: Model) -> dict[str, str]:
        return joint_names(model, model_name(model.source), self.settings.shared)

    def _starts(self, work: Work, model: Model) -> dict[str, float]:
        """A mode model starts from its fit alone, which costs next to nothing."""
        if model.source in self.samples:
            with suppress(InputError):
                model, table = self.samples[model.source].data(work)
                assert table is not None
                return estimate(model, model.sample(table)).point
        return model.default_starts()

    def _joined(self, seed: Seed, purpose: str) -> list[JointChoice]:
        (mode, destination), whole = self.models[purpose], self.spec

        def changes(model: Model) -> list[ExprRewrite]:
            def finish(expr: Expr) -> Expr:
                return whole.in_free_terms(renamed(expr, self._names(model)))

            return for_segments(seed, model, purpose, finish)

        (choice,), (utility, available) = mode.choices(), destination.attraction()
        segments = [
            JointChoice(choice.map(modal), spatial(utility, False), spatial(available, True))
            for modal, spatial in zip(changes(mode), changes(destination), strict=True)
        ]
        if any(e.names - set(whole.free) for s in segments for e in (s.theta, *s.shape)):
            raise InputError(f"{whole.source}: nest scales and the coefficient of `logsum` cannot vary by zone")
        return segments

    def _usable(self, work: Work, purpose: str, region: Region, segments: list[JointChoice], trips: Table) -> BoolArray:
        models = self.models[purpose]
        kept = np.all([np.isin(trips.rows, model.kept(trips).rows) for model in models], axis=0)
        segment, origin, destination = self.segments.load(work).trip_ends(trips, region.ids)
        mode = trips.positions("mode", segments[0].choice.alternatives)
        trips.refuse(kept & (mode < 0), f"a trip's mode is not an alternative of {models[0].source}")
        scope = Scope(region.at(origin, destination, {n for s in segments for c in s.conditions() for n in c.names}))
        usable = np.zeros(len(trips), bool)
        for s, joined in enumerate(segments):
            for m, condition in enumerate(joined.conditions()):
                usable |= (segment == s) & (mode == m) & np.not_equal(scope(condition), 0)
        if (wrong := kept & ~usable).any():
            cause = f"{purpose} trips have a mode or destination that is unavailable ({trips.describe(wrong)})."
            if "stop" in (models[0].data.on_unavailable, models[1].data.on_unavailable) or not usable.any():
                remedy = "Correct them, or set `data: {on_unavailable: drop}` in both models."
                raise InputError(f"{trips.source}: {cause} {remedy}")
            work.notes.append(Note(trips.source, f"{cause} Left out.", Severity.INFO))
        return np.asarray(kept & usable)


@planned
def plan_joint(plan: StudyPlan) -> EstimateJoint:
    """Return the one step that estimates all the joint purposes."""
    study, config, survey = plan.study, plan.study.config, survey_inputs(plan)
    assert config.joint is not None and survey is not None
    samples = {file: mode_sample(plan, file) for file in config.joint_files if file in config.model_files()["mode"]}
    models = {
        purpose: (
            samples[config.purposes[purpose].mode].spec,
            study.destination(purpose, study.base).without_unused_variables(applied=False),
        )
        for purpose in config.joint_purposes
    }
    pairs = surveyed_pairs(plan, [t for pair in models.values() for m in pair for t in m.trees()])
    whole, segments = (
        study.joint_model().with_data(weight="weight", cluster="household"),
        segments_under(plan, for_estimation(plan)),
    )
    return plan.add(EstimateJoint(JOINT, whole, config.joint, models, samples, survey, segments, pairs))
