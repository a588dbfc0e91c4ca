"""Tests of a fitted model, and its fit to records that it has not seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.estimation.maximum_likelihood import Estimates
from fourstep.choice.models.choices.bound import open_name
from fourstep.choice.models.choices.model import ChoiceModel, ObservedChoices
from fourstep.choice.numerics.covariance import covariance, influence
from fourstep.choice.numerics.identification import require_identified
from fourstep.choice.numerics.objective import Free, Objective
from fourstep.choice.numerics.optimiser import Optimum, maximise
from fourstep.errors import InputError, located
from fourstep.expressions import call, fix, name
from fourstep.notes import Note
from fourstep.table import Table

TestRow = tuple[str, str, float, int]


def tests(estimates: Estimates, table: Table | None, notes: list[Note]) -> pd.DataFrame:
    rows = [] if estimates.optimum is None or not estimates.converged else list(_rows(estimates, table, notes))
    judged = [(*row, _p_value(*row[2:])) for row in rows]
    return frame_of(judged, test=str, name=str, statistic=float, df=int, p_value=float)


def _p_value(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))


def _rows(estimates: Estimates, table: Table | None, notes: list[Note]) -> Iterator[TestRow]:
    model, asked = estimates.model, estimates.model.diagnostics
    assert estimates.objective is not None and estimates.optimum is not None
    for label, restrictions in asked.wald.items():
        values, errors = estimates.delta_method([formula.expr for formula in restrictions])
        yield "wald", label, *_quadratic(values, errors.robust)
    for label, fixed in asked.likelihood_ratio.items():
        free, at = estimates.objective.free, [model.free.index(p) for p in fixed]
        start, lower, upper = estimates.optimum.point.x.copy(), free.lower.copy(), free.upper.copy()
        start[at] = lower[at] = upper[at] = list(fixed.values())
        objective = Objective(estimates.objective.sample, replace(free, start=start, lower=lower, upper=upper))
        loss = (
            estimates.optimum.point.loglik - _refit(objective, f"{model.source}, likelihood_ratio.{label}").point.loglik
        )
        yield "likelihood_ratio", label, max(0.0, 2 * loss), len(fixed)
    sample = estimates.objective.sample
    if asked.likelihood_ratio and (sample.clusters is not None or np.ptp(sample.weights) > 0):
        notes.append(Note(model.source, "likelihood ratios ignore weights and clusters. Wald tests allow for them."))
    if isinstance(model, ChoiceModel) and table is not None and (asked.hausman_mcfadden or asked.universal_logit):
        seen = model.observed_choices(table)
        for dropped in asked.hausman_mcfadden:
            yield "hausman_mcfadden", f"without {', '.join(dropped)}", *_hausman(estimates, model, seen, dropped)
        if asked.universal_logit:
            yield "universal_logit", ", ".join(asked.universal_logit), *_universal(estimates, model, seen)


def _refit(objective: Objective, place: str) -> Optimum:
    with located(place):
        start = objective(objective.free.start)
        optimum = maximise(objective, start) if np.isfinite(start.value) else None
        if optimum is None or not optimum.converged:
            raise InputError("the model that this needs could not be fitted")
    return optimum


def _quadratic(values: FloatArray, errors: FloatArray) -> tuple[float, int]:
    """Return v'V^-1 v and its degrees of freedom, leaving out the directions in which nothing varies."""
    unit = np.sqrt(np.where(np.diag(errors) > 0, np.diag(errors), np.inf))
    sizes, directions = np.linalg.eigh(errors / np.outer(unit, unit))
    live = sizes > 1e-8
    return float(np.sum((directions[:, live].T @ (values / unit)) ** 2 / sizes[live])), int(live.sum())


def _hausman(estimates: Estimates, model: ChoiceModel, seen: ObservedChoices, dropped: list[str]) -> tuple[float, int]:
    """Compare the estimates with and without some alternatives, on what both can identify.

    The difference's covariance comes from the two fits' scores. Unlike the difference of their
    covariances it is never negative, and it holds under weights and clusters.
    """
    assert estimates.objective is not None and estimates.optimum is not None
    out = np.isin(list(model.alternatives), dropped)
    left = seen.picked[out].any(axis=0)  # these cases keep only what they chose, and so say nothing
    data = dict(seen.bound.data)
    for j, is_out in enumerate(out):
        data[open_name(j)] = np.where(left, seen.picked[j] > 0, data[open_name(j)] * (not is_out))
    likelihood = replace(seen.bound, data=data).likelihood(seen.picked, seen.unit, model.free)
    full = estimates.optimum
    objective = Objective(
        replace(estimates.objective.sample, likelihood=likelihood),
        replace(estimates.objective.free, start=full.point.x),
    )
    part = _refit(objective, f"{model.source}, hausman_mcfadden")
    inside = ~(full.at_bound | part.at_bound)
    sizes, directions = np.linalg.eigh((part.information / np.outer(full.spread, full.spread))[np.ix_(inside, inside)])
    shared = directions[:, sizes > 1e-8 * len(seen.unit)].T * full.spread[inside]
    moved = shared @ (influence(objective, part) - influence(estimates.objective, full))[inside]
    return _quadratic(shared @ (part.point.x - full.point.x)[inside], moved @ moved.T)


def _universal(estimates: Estimates, model: ChoiceModel, seen: ObservedChoices) -> tuple[float, int]:
    """Add other alternatives' fitted utilities, or any attribute, to a utility, and test that they add nothing."""
    assert estimates.objective is not None and estimates.optimum is not None
    labels, data = list(model.alternatives), dict(seen.bound.data)
    inputs, added = [list(choice.inputs) for choice in seen.bound.classes], []
    for label, others in model.diagnostics.universal_logit.items():
        for other in others:
            if other in labels:
                fitted = fix(seen.bound.classes[0].inputs[labels.index(other)], estimates.values)
                term = call("where", name(open_name(labels.index(other))), fitted, 0)
            else:
                term = seen.bound.cases.bind(
                    model.expand(seen.bound.cases.table.expression(other)), labels.index(label), (), data
                )
            added.append(f"({other} in {label})")
            for utilities in inputs:
                utilities[labels.index(label)] += name(added[-1]) * term
    classes = [replace(choice, inputs=tuple(new)) for choice, new in zip(seen.bound.classes, inputs, strict=True)]
    likelihood = replace(seen.bound, classes=classes, data=data).likelihood(seen.picked, seen.unit, model.free + added)
    free, more = estimates.objective.free, np.zeros(len(added))
    pairs = [
        (estimates.optimum.point.x, more),
        (free.lower, more - np.inf),
        (free.upper, more + np.inf),
        (free.prior_mean, more),
        (free.prior_precision, more),
    ]
    objective = Objective(
        replace(estimates.objective.sample, likelihood=likelihood),
        Free(free.names + added, *map(np.concatenate, pairs)),
    )
    wider = _refit(objective, f"{model.source}, universal_logit")
    with located(f"{model.source}, universal_logit"):
        require_identified(objective, wider)
    return _quadratic(wider.point.x[-len(added) :], covariance(objective, wider).robust[-len(added) :, -len(added) :])


def holdout(estimates: Estimates) -> dict[str, float]:
    """Fit again without a share of the clusters, and return the mean log-likelihood inside and outside that fit."""
    share = estimates.model.diagnostics.holdout
    if share is None or estimates.objective is None or estimates.optimum is None or not estimates.converged:
        return {}
    sample = estimates.objective.sample
    cluster = (
        np.arange(len(sample.weights))
        if sample.clusters is None
        else np.unique(sample.clusters, return_inverse=True)[1]
    )
    count = int(cluster.max()) + 1
    out = (np.random.default_rng(0).permutation(count) < min(max(1, round(share * count)), count - 1))[cluster]
    start = replace(estimates.objective.free, start=estimates.optimum.point.x)
    x = _refit(
        Objective(replace(sample, weights=sample.weights * ~out), start), f"{estimates.model.source}, holdout"
    ).point.x
    each = (sample.reported or sample.likelihood).contributions(x)[0]
    return {
        "holdout_units": int(out.sum()),
        "holdout_mean_loglik": float(np.average(each[out], weights=sample.weights[out])),
        "training_mean_loglik": float(np.average(each[~out], weights=sample.weights[~out])),
    }
