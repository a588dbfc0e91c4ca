"""Joint estimation of mode and destination."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fourstep.arrays import BoolArray, IntArray
from fourstep.demand.joint_fit import JointGroups, JointLikelihood, group_jointly
from fourstep.demand.mode_first import Joined
from fourstep.demand.pairs import Region
from fourstep.errors import InputError
from fourstep.estimation import fit_model
from fourstep.expressions import Expr, Scope
from fourstep.models.base import Model
from fourstep.models.choices.structure import Change
from fourstep.models.estimate import estimate
from fourstep.models.joint import joint_names, renamed
from fourstep.models.parameters import free_parameters
from fourstep.numerics.likelihood import Sample
from fourstep.steps.jobs.job import Job
from fourstep.steps.travel.choices import placed_trips, trip_ends
from fourstep.steps.travel.mode import mode_data
from fourstep.steps.travel.models import for_segments, write_fit
from fourstep.study.study import model_name
from fourstep.table import Table


def estimate_joint(job: Job) -> None:
    settings, whole = job.study.config.joint, job.study.joint_model().with_data(weight="weight", cluster="household")
    assert settings is not None
    purposes, mode_first = job.study.config.joint_purposes, settings.order == "mode_first"
    models = [m for p in purposes for m in (job.study.mode(p, job.scenario), job.study.destination(p, job.scenario))]
    names = {m.source: joint_names(m, model_name(m.source), settings.shared) for m in models}
    exprs = [tree for model in models for tree in model.trees()]
    region = job.region(exprs)
    trips = placed_trips(job, purposes, region, exprs)
    trips = trips.take(trips.columns["mode"] != "")
    starts = {names[m.source][p]: v for m in models for p, v in _starts(job, m).items() if p in names[m.source]}
    free = free_parameters(whole.declared(), starts)
    start = dict(zip(free.names, free.start.tolist(), strict=True))

    groups: list[JointGroups] = []
    used: list[IntArray] = []
    for purpose in purposes:
        own = np.flatnonzero(trips.columns["purpose"] == purpose)
        segments = _joined(job, purpose, whole, names)
        own = own[_usable(job, purpose, region, segments, trips.take(own))]
        segment, origin, destination = trip_ends(job, trips.take(own))
        mode = trips.take(own).positions("mode", segments[0].choice.alternatives)
        numbers = sum(map(len, used)) + np.arange(len(own))
        for s in np.unique(segment).tolist():
            here = segment == s
            ends = origin[here], destination[here], mode[here]
            groups += group_jointly(region, segments[s], mode_first, start, numbers[here], ends, whole.source)
        used.append(own)
    likelihood = JointLikelihood(groups, job.threads)
    weights, clusters = whole.weighting(trips.take(np.concatenate(used)))
    sample = Sample(
        likelihood, weights, clusters, len(weights), -float(weights @ np.log(likelihood.choice_set_sizes())), start
    )
    found = fit_model(whole, None, sample)
    reviews = [
        f"{m.source}: {note}"
        for m in models
        for note in m.review({own: found.values[label] for own, label in names[m.source].items()})
    ]
    write_fit(job, replace(found, notes=[*reviews, *found.notes]))


def _starts(job: Job, model: Model) -> dict[str, float]:
    """A mode model starts from its fit alone, which costs next to nothing."""
    if model.family != "destination":
        with suppress(InputError):
            model, table = mode_data(job, model_name(model.source))
            return estimate(model, model.sample(table)).point
    return model.default_starts()


def _joined(job: Job, purpose: str, whole: Model, names: dict[str, dict[str, str]]) -> list[Joined]:
    mode, destination = job.study.mode(purpose, job.scenario), job.study.destination(purpose, job.scenario)

    def changes(model: Model) -> list[Change]:
        def finish(expr: Expr) -> Expr:
            return whole.in_free_terms(renamed(expr, names[model.source]))

        return for_segments(job, model, purpose, finish)

    (choice,), (utility, available) = mode.choices(), destination.attraction()
    segments = [
        Joined(choice.map(modal), spatial(utility, False), spatial(available, True))
        for modal, spatial in zip(changes(mode), changes(destination), strict=True)
    ]
    if any(e.names - set(whole.free) for s in segments for e in (s.theta, *s.shape)):
        raise InputError(f"{whole.source}: nest scales and the coefficient of `logsum` cannot vary by zone")
    return segments


def _usable(job: Job, purpose: str, region: Region, segments: list[Joined], trips: Table) -> BoolArray:
    models = job.study.mode(purpose, job.scenario), job.study.destination(purpose, job.scenario)
    kept = np.all([np.isin(trips.rows, model.kept(trips).rows) for model in models], axis=0)
    segment, origin, destination = trip_ends(job, trips)
    mode = trips.positions("mode", segments[0].choice.alternatives)
    trips.refuse(kept & (mode < 0), f"a trip's mode is not an alternative of {models[0].source}")
    scope = Scope(region.at(origin, destination, {n for s in segments for c in s.conditions() for n in c.names}))
    usable = np.zeros(len(trips), bool)
    for s, joined in enumerate(segments):
        for m, condition in enumerate(joined.conditions()):
            usable |= (segment == s) & (mode == m) & np.not_equal(scope(condition), 0)
    if (wrong := kept & ~usable).any():
        cause = (
            f"{trips.source}: {purpose} trips have a mode or destination that is unavailable ({trips.describe(wrong)})."
        )
        if "stop" in (models[0].data.on_unavailable, models[1].data.on_unavailable) or not usable.any():
            raise InputError(f"{cause} Correct them, or set `data: {{on_unavailable: drop}}` in both models.")
        job.notes.append(f"{cause} Left out.")
    return np.asarray(kept & usable)
