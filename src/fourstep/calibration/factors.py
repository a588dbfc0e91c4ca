"""From the named factors of the settings to what each one multiplies."""

from collections.abc import Mapping

from fourstep.calibration.settings import Factor
from fourstep.count_factors import AppliedFactor, CountFactors


def applied_factors(settings: Mapping[str, Factor], values: Mapping[str, float]) -> CountFactors:
    """Return the factors at some values, which are by the factors' names."""
    return CountFactors(
        tuple(
            AppliedFactor(factor.kind, subject, values[label])
            for label, factor in settings.items()
            for subject in factor.subjects
        )
    )
