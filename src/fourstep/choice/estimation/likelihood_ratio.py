"""The likelihood-ratio test of two fits, and whether it holds.

Names cannot tell whether one model is nested in another: a parameter may multiply something else under the same name,
and a generic one may be split under new names. So the larger model is made to reproduce the smaller one's
log-likelihood of every case.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.choice.estimation.fit import FitTables
from fourstep.choice.models.base import Model
from fourstep.choice.models.parameters import free_parameters
from fourstep.choice.numerics.likelihood import Sample
from fourstep.errors import listing
from fourstep.table import Table

_SAME = 1e-5  # in one case's log-likelihood
_NEAR = 0.01
_EVALUATIONS = 60
_LOST = 1e-3  # of the least information that the estimates have in any direction


class NoTestError(Exception):
    """The statistic would not be chi-squared, for the reason given."""


@dataclass(frozen=True)
class Candidate:
    """A fit, with its name in messages, its model, and the columns that it was estimated on."""

    label: str
    fit: FitTables
    model: Model
    table: Table

    @cached_property
    def sample(self) -> Sample:
        return self.model.sample(self.table)

    @property
    def point(self) -> FloatArray:
        return np.array([self.fit.values[p] for p in self.model.free], float)

    @property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        free = free_parameters(self.model.declared(), {})
        return free.lower, free.upper


def require_same_data(first: Candidate, second: Candidate) -> None:
    """Raise unless the two have the same cases, in the same order, with the same weights."""
    if first.sample.n != second.sample.n:
        raise NoTestError(f"other data: {first.sample.n:,} cases and {second.sample.n:,}")
    ours, theirs = (each.model.kept(each.table) for each in (first, second))
    if len(ours) != len(theirs):
        raise NoTestError(f"other data: {len(ours):,} rows and {len(theirs):,}")
    weights = [each.model.weighting(table)[0] for each, table in ((first, ours), (second, theirs))]
    shares = [getattr(each.model.data, "population_shares", None) for each in (first, second)]
    if not np.allclose(weights[0], weights[1], rtol=1e-9, atol=0) or shares[0] != shares[1]:
        raise NoTestError("other weights")
    scaled = {label for each in (first, second) if (w := each.model.data.weight) for label in w.expr.names}
    shared = (key for key in ours.columns if theirs.find(key) and key not in scaled)
    if changed := [key for key in shared if not _are_equal(ours, theirs, key)]:
        raise NoTestError(f"other data: the values or the order of {listing(changed)} differ")


def _are_equal(ours: Table, theirs: Table, column: str) -> bool:
    a, b = ours.values(column), theirs.values(column)
    return a.dtype.kind == b.dtype.kind and np.array_equal(a, b, equal_nan=a.dtype.kind == "f")


def likelihood_ratio(small: Candidate, large: Candidate) -> tuple[float, int, str]:
    """Return the statistic, its degrees of freedom and any remark, for two fits to the same data."""
    if not (df := len(large.model.free) - len(small.model.free)):
        raise NoTestError("no difference in the number of free parameters. Compare their AIC or BIC")
    for each in (small, large):
        _require_plain_maximum(each)
    if len(small.sample.weights) != len(large.sample.weights):
        raise NoTestError("their likelihoods are not of the same units, as when only one is a mixture over a `panel`")
    # One point might lie in both models by chance, so a second, a standard error or so away, must too.
    errors = small.fit.coefficients.set_index("parameter").loc[small.model.free, "std_err"].fillna(0).to_numpy(float)
    nearby = np.clip(small.point + errors * np.random.default_rng(0).uniform(0.2, 0.6, len(errors)), *small.bounds)
    named = np.array([small.fit.values.get(p, large.fit.values[p]) for p in large.model.free])
    at = _reproducing(large, small, small.point, [np.clip(named, *large.bounds), large.point])
    _reproducing(large, small, nearby, [at, large.point])

    scores, best = (large.sample.likelihood.contributions(x)[1] for x in (at, large.point))
    size = np.sqrt(np.mean(best**2, axis=1))
    least = [np.linalg.svd(each / size[:, None], compute_uv=False).min() for each in (scores, best)]
    if least[0] < _LOST * least[1]:
        raise NoTestError(f"some parameters of {large.label} are not identified where it equals {small.label}")
    gain = float(large.fit.fit["loglik"].item() - small.fit.fit["loglik"].item())
    if gain < -1e-4:
        raise NoTestError(f"{large.label} fits worse, so it is at a local optimum. Give it other start values")
    room = np.minimum(at - large.bounds[0], large.bounds[1] - at) * size
    edge = [p for p, gap in zip(large.model.free, room, strict=True) if gap < 100 * _SAME]
    remark = f"{small.label} has {listing(edge)} at a bound of {large.label}, so p is too large" if edge else ""
    return max(0.0, 2 * gain), df, remark


def _require_plain_maximum(each: Candidate) -> None:
    sample, transfer, constraints = each.sample, each.model.transfer, set(each.fit.coefficients["constraint"])
    is_clustered = sample.clusters is not None and len(np.unique(sample.clusters)) < len(sample.clusters)
    if np.ptp(sample.weights) > 1e-9 or is_clustered:
        kind = "clusters" if is_clustered else "weights"
        raise NoTestError(f"{each.label} has {kind}, which the test cannot allow for. Use `diagnostics.wald`")
    is_least_squares = sample.reported not in (None, sample.likelihood)
    if is_least_squares or "prior" in constraints or (transfer and transfer.method in ("combine", "shares")):
        raise NoTestError(f"{each.label} was not estimated by maximum likelihood alone")
    if "bound" in constraints:
        raise NoTestError(f"{each.label} has a parameter at its bound. Fix it there")


def _reproducing(large: Candidate, small: Candidate, point: FloatArray, starts: list[FloatArray]) -> FloatArray:
    """Return values at which the larger model gives each case the likelihood that the smaller gives it at `point`."""
    from scipy.optimize import least_squares

    @lru_cache(maxsize=1)
    def at(x: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
        loglik, scores = large.sample.likelihood.contributions(np.array(x))
        return np.where(np.isfinite(scores).all(axis=0), loglik - wanted, np.nan), scores.T

    def misses(x: FloatArray) -> FloatArray:
        return at(tuple(x))[0]

    def slopes(x: FloatArray) -> FloatArray:
        return at(tuple(x))[1]

    with np.errstate(all="ignore"):
        wanted = small.sample.likelihood.contributions(point)[0]
        for start in (start for start in starts if np.isfinite(misses(start)).all()):
            found = least_squares(
                misses, start, slopes, large.bounds, x_scale="jac", gtol=1e-15, xtol=1e-12, max_nfev=_EVALUATIONS
            )
            # A bound may stop just short, as a negative binomial's does of the Poisson. What is left is then linear.
            left = found.fun - slopes(found.x) @ np.linalg.lstsq(slopes(found.x), found.fun)[0]
            if np.abs(found.fun).max() < _NEAR and np.abs(left).max() < _SAME:
                return np.asarray(found.x)
    raise NoTestError(f"not nested: no values of {large.label}'s parameters were found that give {small.label}")
