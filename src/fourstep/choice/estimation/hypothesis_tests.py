"""The hypothesis tests that a model file asks for: Wald, likelihood ratio, and the two tests of IIA.

IIA is the logit's independence from irrelevant alternatives. Each test gives a chi-squared statistic and its degrees
of freedom.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.frames import frame_of
from fourstep.choice.estimation.maximum_likelihood import Estimates, refit
from fourstep.choice.models.choices.bound import BoundModel, availability_column
from fourstep.choice.models.choices.model import ChoiceModel, ObservedChoices
from fourstep.choice.numerics.covariance import covariance, influence
from fourstep.choice.numerics.identification import require_identified
from fourstep.choice.numerics.objective import FreeParameters, Objective
from fourstep.errors import located
from fourstep.expressions import Expr, call, fix, name
from fourstep.notes import Note
from fourstep.table import Table

# The kind of test, its name, its statistic and its degrees of freedom.
TestRow = tuple[str, str, float, int]


def hypothesis_tests(estimates: Estimates, table: Table | None, notes: list[Note]) -> pd.DataFrame:
    """Return a row for each test in the model's `diagnostics`, and add any caveat to `notes`."""
    rows = []
    if estimates.optimum is not None and estimates.converged:
        for kind, label, statistic, df in _test_rows(estimates, table, notes):
            rows.append((kind, label, statistic, df, _p_value(statistic, df)))
    return frame_of(rows, test=str, name=str, statistic=float, df=int, p_value=float)


def _p_value(statistic: float, df: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(df, statistic))


def _test_rows(estimates: Estimates, table: Table | None, notes: list[Note]) -> Iterator[TestRow]:
    assert estimates.objective is not None
    model = estimates.model
    diagnostics = model.diagnostics
    for label, restrictions in diagnostics.wald.items():
        values, errors = estimates.delta_method([formula.expr for formula in restrictions])
        yield "wald", label, *_wald(values, errors.robust)

    for label, fixed in diagnostics.likelihood_ratio.items():
        yield "likelihood_ratio", label, *_likelihood_ratio(estimates, label, fixed)
    sample = estimates.objective.sample
    if diagnostics.likelihood_ratio and (sample.clusters is not None or np.ptp(sample.weights) > 0):
        notes.append(Note(model.source, "likelihood ratios ignore weights and clusters. Wald tests allow for them."))

    tests_iia = diagnostics.hausman_mcfadden or diagnostics.universal_logit
    if tests_iia and isinstance(model, ChoiceModel) and table is not None:
        observed = model.observed_choices(table)
        for dropped in diagnostics.hausman_mcfadden:
            label = f"without {', '.join(dropped)}"
            yield "hausman_mcfadden", label, *_hausman_mcfadden(estimates, observed, dropped)
        if diagnostics.universal_logit:
            yield "universal_logit", ", ".join(diagnostics.universal_logit), *_universal_logit(estimates, observed)


def _wald(values: FloatArray, covariances: FloatArray) -> tuple[float, int]:
    """Return the Wald statistic v'V^-1 v and its degrees of freedom. Directions with no variance are left out."""
    variances = np.diag(covariances)
    errors = np.sqrt(np.where(variances > 0, variances, np.inf))
    eigenvalues, directions = np.linalg.eigh(covariances / np.outer(errors, errors))
    varies = eigenvalues > 1e-8
    projections = directions[:, varies].T @ (values / errors)
    return float(np.sum(projections**2 / eigenvalues[varies])), int(varies.sum())


def _likelihood_ratio(estimates: Estimates, label: str, fixed: Mapping[str, float]) -> tuple[float, int]:
    """Compare the fit with one in which some parameters are `fixed`."""
    assert estimates.objective is not None and estimates.optimum is not None
    free = estimates.objective.free
    places = [free.names.index(parameter) for parameter in fixed]

    def with_fixed(values: FloatArray) -> FloatArray:
        values = values.copy()
        values[places] = list(fixed.values())
        return values

    held = replace(
        free, start=with_fixed(estimates.optimum.point.x), lower=with_fixed(free.lower), upper=with_fixed(free.upper)
    )
    objective = Objective(estimates.objective.sample, held)
    restricted = refit(objective, f"{estimates.model.source}, likelihood_ratio.{label}")
    loss = estimates.optimum.point.loglik - restricted.point.loglik
    return max(0.0, 2 * loss), len(fixed)


def _hausman_mcfadden(estimates: Estimates, observed: ObservedChoices, dropped: list[str]) -> tuple[float, int]:
    """Compare the estimates with and without the `dropped` alternatives, as far as both fits identify them.

    The covariance of the difference comes from the two fits' scores. Unlike the difference of their covariances it is
    never negative, and it holds under weights and clusters.
    """
    assert estimates.objective is not None and estimates.optimum is not None
    model = observed.bound.model
    is_dropped = np.isin(list(model.alternatives), dropped)
    chose_dropped = observed.picked[is_dropped].any(axis=0)  # left with one alternative, these add no information
    data = dict(observed.bound.data)
    for j, picked in enumerate(observed.picked):
        column = availability_column(j)
        data[column] = np.where(chose_dropped, picked > 0, 0.0 if is_dropped[j] else data[column])
    likelihood = replace(observed.bound, data=data).likelihood(observed.picked, observed.unit, model.free)

    full = estimates.optimum
    objective = Objective(
        replace(estimates.objective.sample, likelihood=likelihood),
        replace(estimates.objective.free, start=full.point.x),
    )
    restricted = refit(objective, f"{model.source}, hausman_mcfadden")

    interior = ~(full.at_bound | restricted.at_bound)
    information = (restricted.information / np.outer(full.spread, full.spread))[np.ix_(interior, interior)]
    curvatures, directions = np.linalg.eigh(information)
    identified = directions[:, curvatures > 1e-8 * len(observed.unit)].T * full.spread[interior]
    difference = identified @ (restricted.point.x - full.point.x)[interior]
    influences = identified @ (influence(objective, restricted) - influence(estimates.objective, full))[interior]
    return _wald(difference, influences @ influences.T)


def _universal_logit(estimates: Estimates, observed: ObservedChoices) -> tuple[float, int]:
    """Test IIA by adding other alternatives' fitted utilities or attributes to a utility: they should add nothing."""
    assert estimates.objective is not None and estimates.optimum is not None
    bound, added = _with_cross_effects(observed.bound, estimates.values)
    free = estimates.objective.free
    zeros = np.zeros(len(added))
    widened = FreeParameters(
        names=free.names + added,
        start=np.concatenate([estimates.optimum.point.x, zeros]),
        lower=np.concatenate([free.lower, zeros - np.inf]),
        upper=np.concatenate([free.upper, zeros + np.inf]),
        prior_mean=np.concatenate([free.prior_mean, zeros]),
        prior_precision=np.concatenate([free.prior_precision, zeros]),
    )
    likelihood = bound.likelihood(observed.picked, observed.unit, widened.names)
    objective = Objective(replace(estimates.objective.sample, likelihood=likelihood), widened)
    place = f"{estimates.model.source}, universal_logit"
    optimum = refit(objective, place)
    with located(place):
        require_identified(objective, optimum)
    new = slice(-len(added), None)
    return _wald(optimum.point.x[new], covariance(objective, optimum).robust[new, new])


def _with_cross_effects(bound: BoundModel, values: Mapping[str, float]) -> tuple[BoundModel, list[str]]:
    """Return the model with the terms that `diagnostics.universal_logit` adds, and the names of their parameters."""
    model = bound.model
    labels = list(model.alternatives)
    data = dict(bound.data)

    def cross_effect(other: str, alternative: int) -> Expr:
        if other in labels:
            j = labels.index(other)
            fitted_utility = fix(bound.classes[0].utilities[j], values)
            return call("where", name(availability_column(j)), fitted_utility, 0)
        attribute = model.expand(bound.cases.table.expression(other))
        return bound.cases.bind(attribute, alternative, skip=(), data=data)

    class_inputs = [list(choice.inputs) for choice in bound.classes]
    added = []
    for label, others in model.diagnostics.universal_logit.items():
        alternative = labels.index(label)
        for other in others:
            parameter = f"({other} in {label})"
            added.append(parameter)
            term = name(parameter) * cross_effect(other, alternative)
            for inputs in class_inputs:
                inputs[alternative] += term
    classes = [
        replace(choice, inputs=tuple(inputs)) for choice, inputs in zip(bound.classes, class_inputs, strict=True)
    ]
    return replace(bound, classes=classes, data=data), added
