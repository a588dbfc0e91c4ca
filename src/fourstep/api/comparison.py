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

_FIGURES = {"n": ",.0f", "parameters": ".0f", "loglik": ".3f", "rho_squared": ".4f", "aic": ".1f", "bic": ".1f"}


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
        for label, row in self.fit.iterrows():
            own = self.coefficients.xs(label, axis=1)
            brackets = own["robust_t"].map(lambda t: number(t, ".2f")).replace("", None).fillna(own["constraint"])
            cells = [
                number(x) + (f" ({b})" if isinstance(b, str) else "")
                for x, b in zip(own["value"], brackets, strict=True)
            ]
            figures = [number(row[key], style) for key, style in _FIGURES.items()]
            columns[label] = [*cells, "", *figures, "yes" if row["converged"] else "NO"]
        yield "Estimates, with robust t against 0 in brackets"
        yield pd.DataFrame(columns, [*self.coefficients.index, "", *_FIGURES, "converged"])
        if len(made := self.tests.dropna(subset="p_value")):
            yield "Likelihood-ratio tests"
            yield as_cells(made[["statistic", "df", "p_value"]]).set_axis(made["restricted"] + " in " + made["general"])
        for _, test in self.tests.dropna(subset="remark").iterrows():
            opening = "No test of" if pd.isna(test["p_value"]) else "In the test of"
            yield f"{opening} {test['restricted']} against {test['general']}: {test['remark']}."

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> Comparison:
    """Lay two or more fits side by side, and test each pair in which one is nested in the other.

    `fits` maps names to fits. Those in a list are called `fit 1`, `fit 2` and so on.
    """
    from scipy.special import chdtrc

    named = _named(fits)
    candidates = {label: Candidate(label, each, *each._basis) for label, each in named.items() if each._basis}
    rows: list[tuple[str, str, float, float, float, str | None]] = []
    for pair in combinations(named, 2):
        small, large = sorted(pair, key=lambda label: named[label].fit["parameters"].item())
        try:
            _require_estimates({label: named[label] for label in pair}, candidates)
            require_same_data(candidates[small], candidates[large])
            statistic, df, remark = likelihood_ratio(candidates[small], candidates[large])
            rows.append((small, large, statistic, df, float(chdtrc(df, statistic)), remark or None))
        except NoTestError as reason:
            rows.append((small, large, np.nan, np.nan, np.nan, str(reason)))
    tests = pd.DataFrame(rows, columns=["restricted", "general", "statistic", "df", "p_value", "remark"])
    return Comparison(
        pd.concat({label: each.summary() for label, each in named.items()}, axis=1, sort=False),
        pd.concat([each.fit for each in named.values()]).set_axis(pd.Index(list(named), name="fit")),
        tests.astype({"df": "Int64", "remark": "str"}),
    )


def _named(fits: Mapping[str, Fit] | Sequence[Fit]) -> dict[str, Fit]:
    if not isinstance(fits, Mapping | list | tuple) or len(fits) < 2:
        raise InputError('`compare` takes two or more fits, as in compare({"plain": first, "nested": second})')
    pairs = fits.items() if isinstance(fits, Mapping) else ((f"fit {i}", each) for i, each in enumerate(fits, 1))
    named = {str(label): each for label, each in pairs}
    if len(named) < len(fits):
        raise InputError("`compare`: two of the fits have the same name")
    for label, each in named.items():
        if not isinstance(each, Fit):
            raise InputError(f"`compare`: {label} should be a Fit, not {type(each).__name__}")
    return named


def _require_estimates(pair: Mapping[str, Fit], candidates: Mapping[str, Candidate]) -> None:
    for label, each in pair.items():
        if not each.converged:
            raise NoTestError(f"{label} did not converge")
        if not each.fit["n"].item():
            raise NoTestError(f"{label} was not estimated on data")
        if label not in candidates:
            raise NoTestError(f"{label} was loaded, and has not the data that would show it to be nested. Fit it again")
