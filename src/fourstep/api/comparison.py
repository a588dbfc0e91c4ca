"""Fits side by side, with the likelihood-ratio tests that hold between them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from fourstep.api.display import DisplayPart, as_cells, as_html, as_text, number
from fourstep.api.fits import Fit
from fourstep.choice.estimation.likelihood_ratio import Candidate, NoTestError, likelihood_ratio, require_same_data
from fourstep.errors import InputError

_STATISTIC_FORMATS = {
    "n": ",.0f",
    "parameters": ".0f",
    "loglik": ".3f",
    "rho_squared": ".4f",
    "aic": ".1f",
    "bic": ".1f",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """Fits side by side, as `compare` returns them.

    `coefficients` has each fit's `summary` under its name, `fit` a row a fit, and `tests` a row a pair of fits.

    Where the likelihood-ratio test does not hold, its figures are missing, and `remark` says why.
    """

    coefficients: pd.DataFrame
    fit: pd.DataFrame
    tests: pd.DataFrame

    def _parts(self) -> Iterator[DisplayPart]:
        columns = {}
        for label, statistics in self.fit.iterrows():
            estimates = _estimate_cells(pd.DataFrame(self.coefficients.xs(label, axis=1)))
            figures = [number(statistics[key], style) for key, style in _STATISTIC_FORMATS.items()]
            columns[label] = [*estimates, "", *figures, "yes" if statistics["converged"] else "NO"]
        yield "Estimates, with robust t against 0 in brackets"
        yield pd.DataFrame(columns, index=[*self.coefficients.index, "", *_STATISTIC_FORMATS, "converged"])
        valid_tests = self.tests.dropna(subset="p_value")
        if len(valid_tests):
            titles = valid_tests["restricted"] + " in " + valid_tests["general"]
            yield "Likelihood-ratio tests"
            yield as_cells(valid_tests[["statistic", "df", "p_value"]]).set_axis(titles)
        for _, test in self.tests.dropna(subset="remark").iterrows():
            opening = "No test of" if pd.isna(test["p_value"]) else "In the test of"
            yield f"{opening} {test['restricted']} against {test['general']}: {test['remark']}."

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def _estimate_cells(summary: pd.DataFrame) -> list[str]:
    """Return each of a fit's estimates as text, with its robust t, or else its constraint, in brackets."""
    cells = []
    for value, t, constraint in zip(summary["value"], summary["robust_t"], summary["constraint"], strict=True):
        remark = number(t, ".2f") or constraint
        cells.append(f"{number(value)} ({remark})" if isinstance(remark, str) else number(value))
    return cells


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> Comparison:
    """Lay two or more fits side by side, and test each pair in which one is nested in the other.

    `fits` maps names to fits. Those in a list are called `fit 1`, `fit 2` and so on.
    """
    named = _named(fits)
    summaries = pd.concat({label: fitted.summary() for label, fitted in named.items()}, axis=1, sort=False)
    statistics = pd.concat([fitted.fit for fitted in named.values()]).set_axis(pd.Index(list(named), name="fit"))
    return Comparison(coefficients=summaries, fit=statistics, tests=_likelihood_ratio_tests(named))


def _likelihood_ratio_tests(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Return a row for each pair of fits: its test, or the reason that there is none."""
    from scipy.special import chdtrc

    candidates = {label: Candidate(label, fitted, *fitted._basis) for label, fitted in fits.items() if fitted._basis}
    rows: list[tuple[str, str, float, float, float, str | None]] = []
    for pair in combinations(fits, 2):
        restricted, general = sorted(pair, key=lambda label: fits[label].fit["parameters"].item())
        try:
            for label in pair:
                _require_estimates(label, fits[label])
            require_same_data(candidates[restricted], candidates[general])
            statistic, df, remark = likelihood_ratio(candidates[restricted], candidates[general])
            p_value = float(chdtrc(df, statistic))
            rows.append((restricted, general, statistic, df, p_value, remark or None))
        except NoTestError as reason:
            rows.append((restricted, general, np.nan, np.nan, np.nan, str(reason)))
    tests = pd.DataFrame(rows, columns=["restricted", "general", "statistic", "df", "p_value", "remark"])
    return tests.astype({"df": "Int64", "remark": "str"})


def _named(fits: Mapping[str, Fit] | Sequence[Fit]) -> dict[str, Fit]:
    """Check the argument of `compare`, and return its fits by name."""
    if not isinstance(fits, Mapping | list | tuple) or len(fits) < 2:
        raise InputError('`compare` takes two or more fits, as in compare({"plain": first, "nested": second})')
    if isinstance(fits, Mapping):
        named = {str(label): fitted for label, fitted in fits.items()}
    else:
        named = {f"fit {i}": fitted for i, fitted in enumerate(fits, 1)}
    if len(named) < len(fits):
        raise InputError("`compare`: two of the fits have the same name")
    for label, fitted in named.items():
        if not isinstance(fitted, Fit):
            raise InputError(f"`compare`: {label} should be a Fit, not {type(fitted).__name__}")
    return named


def _require_estimates(label: str, fitted: Fit) -> None:
    """Raise `NoTestError` unless a fit has converged on data that is still at hand."""
    if not fitted.converged:
        raise NoTestError(f"{label} did not converge")
    if not fitted.fit["n"].item():
        raise NoTestError(f"{label} was not estimated on data")
    if fitted._basis is None:
        raise NoTestError(f"{label} was loaded, and has not the data that would show it to be nested. Fit it again")
