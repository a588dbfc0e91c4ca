"""The likelihood-ratio test of two fitted models, with checks that the test is valid for them.

Parameter names cannot tell whether one model is nested in another: the same name may multiply another variable, and a
generic coefficient may be split under new names. So the models count as nested only if some values of the larger one's
parameters reproduce the smaller one's log-likelihood of every case.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.choice.estimation.fit import FitTables
from fourstep.choice.models.base import Model
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import listing
from fourstep.expressions import names_in
from fourstep.table import Table

# Tolerances on the difference between the two models' log-likelihoods of one case.
_EXACT_LOGLIK = 1e-10
_SAME_LOGLIK = 1e-5
_NEAR_LOGLIK = 0.01
_MAX_EVALUATIONS = 60
_LOST_INFORMATION = 1e-3  # share of the least information that the estimates have in any direction


class NoTestError(Exception):
    """The test is not valid for these fits: its statistic would not be chi-squared. The message says why."""


@dataclass(frozen=True)
class Candidate:
    """One of the two fits to compare: its `label` in messages, its tables, its model and its estimation data."""

    label: str
    fit: FitTables
    model: Model
    table: Table

    @cached_property
    def sample(self) -> Sample:
        return self.model.sample(self.table)

    @property
    def point(self) -> FloatArray:
        """The free parameters' estimates."""
        return np.array([self.fit.values[label] for label in self.model.free], float)

    @property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """The free parameters' lower and upper bounds."""
        free = free_parameters(self.model.declared(), {})
        return free.lower, free.upper


def require_same_data(first: Candidate, second: Candidate) -> None:
    """Raise unless the two have the same cases, in the same order, with the same weights."""
    if first.sample.n != second.sample.n:
        raise NoTestError(f"other data: {first.sample.n:,} cases and {second.sample.n:,}")
    first_rows = first.model.kept(first.table)
    second_rows = second.model.kept(second.table)
    if len(first_rows) != len(second_rows):
        raise NoTestError(f"other data: {len(first_rows):,} rows and {len(second_rows):,}")

    first_weights, _ = first.model.weighting(first_rows)
    second_weights, _ = second.model.weighting(second_rows)
    first_shares = getattr(first.model.data, "population_shares", None)
    second_shares = getattr(second.model.data, "population_shares", None)
    if not np.allclose(first_weights, second_weights, rtol=1e-9, atol=0) or first_shares != second_shares:
        raise NoTestError("other weights")

    # The weights' own columns may differ by a factor.
    weight_columns = names_in(weight.expr for weight in (first.model.data.weight, second.model.data.weight) if weight)
    shared = [column for column in first_rows.columns if second_rows.find(column) and column not in weight_columns]
    changed = [column for column in shared if not _are_equal(first_rows.values(column), second_rows.values(column))]
    if changed:
        raise NoTestError(f"other data: the values or the order of {listing(changed)} differ")


def _are_equal(first: Array, second: Array) -> bool:
    kind = first.dtype.kind
    return kind == second.dtype.kind and np.array_equal(first, second, equal_nan=kind == "f")


def likelihood_ratio(small: Candidate, large: Candidate) -> tuple[float, int, str]:
    """Return the statistic, its degrees of freedom and any remark, for two fits to the same data."""
    df = len(large.model.free) - len(small.model.free)
    if not df:
        raise NoTestError("no difference in the number of free parameters. Compare their AIC or BIC")
    _require_plain_maximum(small)
    _require_plain_maximum(large)
    if len(small.sample.weights) != len(large.sample.weights):
        raise NoTestError("their likelihoods are not of the same units, as when only one is a mixture over a `panel`")
    restricted = _require_nested(small, large)

    _, restricted_scores = large.sample.likelihood.contributions(restricted)
    _, scores = large.sample.likelihood.contributions(large.point)
    score_sizes = np.sqrt(np.mean(scores**2, axis=1))

    def least_information(unit_scores: FloatArray) -> float:
        return float(np.linalg.svd(unit_scores / score_sizes[:, None], compute_uv=False).min())

    if least_information(restricted_scores) < _LOST_INFORMATION * least_information(scores):
        raise NoTestError(f"some parameters of {large.label} are not identified where it equals {small.label}")
    gain = float(large.fit.fit["loglik"].item() - small.fit.fit["loglik"].item())
    if gain < -1e-4:
        raise NoTestError(f"{large.label} fits worse, so it is at a local optimum. Give it other start values")

    lower, upper = large.bounds
    to_bound = np.minimum(restricted - lower, upper - restricted) * score_sizes
    at_bound = [label for label, gap in zip(large.model.free, to_bound, strict=True) if gap < 100 * _SAME_LOGLIK]
    remark = ""
    if at_bound:
        remark = f"{small.label} has {listing(at_bound)} at a bound of {large.label}, so p is too large"
    return max(0.0, 2 * gain), df, remark


def _require_plain_maximum(candidate: Candidate) -> None:
    """Raise unless the fit is an unweighted, interior maximum of the likelihood of independent cases."""
    label = candidate.label
    sample = candidate.sample
    is_clustered = sample.clusters is not None and len(np.unique(sample.clusters)) < len(sample.clusters)
    if np.ptp(sample.weights) > 1e-9 or is_clustered:
        kind = "clusters" if is_clustered else "weights"
        raise NoTestError(f"{label} has {kind}, which the test cannot allow for. Use `diagnostics.wald`")
    constraints = set(candidate.fit.coefficients["constraint"])
    transfer = candidate.model.transfer
    is_least_squares = sample.reported not in (None, sample.likelihood)
    if is_least_squares or "prior" in constraints or (transfer and transfer.method in ("combine", "shares")):
        raise NoTestError(f"{label} was not estimated by maximum likelihood alone")
    if "bound" in constraints:
        raise NoTestError(f"{label} has a parameter at its bound. Fix it there")


def _require_nested(small: Candidate, large: Candidate) -> FloatArray:
    """Return the larger model's parameters at which it equals the smaller fit. Raise if it does not nest that model."""

    def by_name(values: Mapping[str, float]) -> FloatArray:
        point = [values.get(label, large.fit.values[label]) for label in large.model.free]
        return np.asarray(np.clip(point, *large.bounds))

    same_values = by_name(small.fit.values)
    restricted = _reproduce(large, small, small.point, guess=same_values, starts=[same_values, large.point])

    # One point might lie in both models by chance, so a second, a standard error or so away, must too.
    coefficients = small.fit.coefficients.set_index("parameter")
    errors = coefficients.loc[small.model.free, "std_err"].fillna(0).to_numpy(float)
    move = errors * np.random.default_rng(0).uniform(0.2, 0.6, len(errors))
    moved = np.clip(small.point + move, *small.bounds)
    moved_by_name = by_name({**small.fit.values, **dict(zip(small.model.free, moved, strict=True))})
    _reproduce(large, small, moved, guess=moved_by_name, starts=[restricted, large.point])
    return restricted


def _reproduce(
    large: Candidate, small: Candidate, point: FloatArray, guess: FloatArray, starts: list[FloatArray]
) -> FloatArray:
    """Return values at which the larger model gives each case the likelihood that the smaller gives it at `point`.

    They are the `guess` if that is exact, as it is where the smaller model only fixes some parameters. Otherwise they
    are searched for from each of the `starts`.
    """
    with np.errstate(all="ignore"):
        target, _ = small.sample.likelihood.contributions(point)

    @lru_cache(maxsize=1)
    def contributions(x: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
        return large.sample.likelihood.contributions(np.array(x))

    def residuals(x: FloatArray) -> FloatArray:
        logliks, scores = contributions(tuple(x))
        return np.where(np.isfinite(scores).all(axis=0), logliks - target, np.nan)

    def jacobian(x: FloatArray) -> FloatArray:
        _, scores = contributions(tuple(x))
        return scores.T

    with np.errstate(all="ignore"):
        if np.abs(residuals(guess)).max() < _EXACT_LOGLIK:
            return guess
        from scipy.optimize import least_squares

        for start in starts:
            if not np.isfinite(residuals(start)).all():
                continue
            solution = least_squares(
                residuals,
                start,
                jacobian,
                large.bounds,
                x_scale="jac",
                gtol=1e-15,
                xtol=1e-12,
                max_nfev=_MAX_EVALUATIONS,
            )
            # A bound may keep the larger model just short of the smaller, as it keeps a negative binomial from being
            # Poisson. The remaining residuals are then linear in the parameters, and are accepted.
            slopes = jacobian(solution.x)
            nonlinear_part = solution.fun - slopes @ np.linalg.lstsq(slopes, solution.fun)[0]
            if np.abs(solution.fun).max() < _NEAR_LOGLIK and np.abs(nonlinear_part).max() < _SAME_LOGLIK:
                return np.asarray(solution.x)
    raise NoTestError(f"not nested: no values of {large.label}'s parameters were found that give {small.label}")
