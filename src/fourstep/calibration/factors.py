"""Expand the named factors of `fit_to_counts` into the multipliers that the models apply."""

from collections.abc import Mapping

import pandas as pd

from fourstep.calibration.settings import Factor
from fourstep.count_factors import AppliedFactor, CountFactors


def applied_factors(settings: Mapping[str, Factor], values: Mapping[str, float]) -> CountFactors:
    """Return a multiplier for each subject of each factor. `settings` and `values` are keyed by the factor's name."""
    return CountFactors(
        tuple(
            AppliedFactor(factor.kind, subject, values[label])
            for label, factor in settings.items()
            for subject in factor.subjects
        )
    )


def factor_table(settings: Mapping[str, Factor], values: Mapping[str, float]) -> pd.DataFrame:
    """Return a row for each factor, with what it multiplies, its value and its limits."""
    rows = [
        (label, factor.kind, ", ".join(factor.subjects), values[label], *factor.between)
        for label, factor in settings.items()
    ]
    return pd.DataFrame(rows, columns=["factor", "kind", "of", "value", "low", "high"])
