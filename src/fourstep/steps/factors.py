"""Reading the factors that were fitted to counts."""

from collections.abc import Mapping

from fourstep.calibration.factors import applied_factors
from fourstep.calibration.settings import Factor
from fourstep.count_factors import CountFactors
from fourstep.engine import Record, Result, Work, remembered
from fourstep.steps.planning import StudyPlan


class FactorInputs(Record):
    """The stored table of the factors' values, and their settings by name. With no table there are no factors."""

    table: Result | None
    settings: Mapping[str, Factor]

    def load(self, work: Work, trial: CountFactors | None = None) -> CountFactors:
        """Return the stored factors, or the `trial` values if the fit to counts gives some."""
        return self._stored(work) if trial is None else trial

    @remembered(4)
    def _stored(self, work: Work) -> CountFactors:
        rows = work.open(self.table).arrow().to_pylist() if self.table else []
        return applied_factors(self.settings, {row["factor"]: row["value"] for row in rows})


def factors_in(plan: StudyPlan, table: Result | None) -> FactorInputs:
    """Return the factors whose values are in a table."""
    settings = plan.study.config.fit_to_counts
    return FactorInputs(table, settings.factors if settings and table else {})
