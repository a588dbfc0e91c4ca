"""The regional factors that were fitted to counts, as each step applies its own kind of them."""

from collections.abc import Mapping
from math import prod

from fourstep.calibration.settings import Factor
from fourstep.engine import Record, Result, Work, remembered
from fourstep.steps.planning import StudyPlan


class Factors(Record):
    """The `table` has a value for each that is `named`. With no table there are none."""

    table: Result | None
    named: Mapping[str, Factor]

    @remembered(4)
    def _values(self, work: Work) -> dict[str, float]:
        rows = work.open(self.table).arrow().to_pylist() if self.table else []
        return {row["factor"]: row["value"] for row in rows}

    def of_kind(self, work: Work, kind: str) -> list[tuple[str, float]]:
        """Return each subject that has a factor of one kind, with the factor."""
        values, named = self._values(work), self.named.items()
        return [(subject, values[label]) for label, each in named if each.kind == kind for subject in each.subjects]

    def on(self, work: Work, kind: str, subject: str) -> float:
        """Return what a class's value of time, some trips or a period's share is multiplied by."""
        return prod((value for each, value in self.of_kind(work, kind) if each == subject), start=1.0)


def factors_in(plan: StudyPlan, table: Result | None) -> Factors:
    """Return the factors whose values are in a table."""
    settings = plan.study.config.fit_to_counts
    return Factors(table, settings.factors if settings and table else {})
