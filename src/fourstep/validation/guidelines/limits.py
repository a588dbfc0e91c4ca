"""One check against a guideline, the limits that it is held to, and the table of all checks."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from fourstep.validation.settings import Guidelines

# Values of `GuidelineCheck.fitted`
CALIBRATED = "calibrated"
PARTLY_CALIBRATED = "partly calibrated"

LENGTH_DISTRIBUTION = "Length distribution"  # a topic

_PUBLISHED_SOURCES = {
    "mean_length": "FHWA",
    "intrazonal": "FHWA",
    "in_vehicle_time": "FHWA",
    "wait_ratio": "FHWA",
    "screenline": "Michigan DOT",
}
_SHARES = ("intrazonal", "mode_share")  # the settings that limit a plain difference, and not a relative one


@dataclass(frozen=True)
class GuidelineCheck:
    """A row of the table of guidelines: `value` should lie between `low` and `high`.

    A limit of NaN is no limit. A `value` of NaN means that the check was not made, and `subject` then says why.
    `source` is who set the limits. `fitted` says how the model was made to match the figure, if it was.
    """

    topic: str
    subject: str
    statistic: str = ""
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    source: str = ""
    fitted: str | None = None
    observed: float = np.nan
    model: float = np.nan


@dataclass(frozen=True)
class GuidelineLimits:
    """The settings of the guidelines, and the keys of those that the study has `stated` itself."""

    settings: Guidelines
    stated: frozenset[str]

    def check(
        self, key: str, topic: str, subject: str, statistic: str, value: float, fitted: str | None = None
    ) -> GuidelineCheck:
        """Return the check of a statistic against the setting `key`."""
        low, high = self._range(key, statistic)
        return GuidelineCheck(
            topic=topic,
            subject=subject,
            statistic=statistic,
            value=float(value),
            low=low,
            high=high,
            source=self._source(key, topic),
            fitted=fitted,
        )

    def check_difference(
        self, key: str, topic: str, subject: str, *, observed: float, model: float, fitted: str | None
    ) -> GuidelineCheck:
        """Return the check of the model's difference from an observation: relative, unless the two are shares."""
        if key in _SHARES:
            check = self.check(key, topic, subject, "difference", model - observed, fitted)
        else:
            check = self.check(key, topic, subject, "relative difference", model / (observed or np.nan) - 1, fitted)
        return replace(check, observed=observed, model=model)

    def _range(self, key: str, statistic: str) -> tuple[float, float]:
        """Return the low and high limits. What a setting of one number means depends on the statistic."""
        limit = getattr(self.settings, key)
        if isinstance(limit, tuple):
            return limit
        if statistic in ("coincidence", "correlation"):
            return limit, np.nan
        if statistic in ("miss", "rmse"):
            return np.nan, limit
        return -limit, limit

    def _source(self, key: str, topic: str) -> str:
        if key in self.stated:
            return "study"
        if topic == LENGTH_DISTRIBUTION:  # the one use of the coincidence ratio that FHWA gives a limit for
            return "FHWA"
        return _PUBLISHED_SOURCES.get(key, "fourstep")


def guidelines_table(checks: Iterable[GuidelineCheck]) -> pd.DataFrame:
    """Return a row for each check, with whether it `passed`. That is blank for a check that was not made."""
    columns = [field.name for field in fields(GuidelineCheck)]
    table = pd.DataFrame([vars(check) for check in checks], columns=columns)
    is_outside = (table["value"] < table["low"]) | (table["value"] > table["high"])
    passed = (~is_outside).astype("boolean").mask(table["value"].isna())
    return table.assign(passed=passed).astype({"fitted": "str"})
