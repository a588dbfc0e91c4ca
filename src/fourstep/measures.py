"""The quantities that results report. Each stage declares its own."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """`name` is that of a column, or of a row of the summary. `label` is how the report heads it."""

    name: str
    unit: str
    label: str


def units_of(measures: Iterable[Measure]) -> dict[str, str]:
    """Return each measure's unit by its name, as a result file stores them."""
    return {measure.name: measure.unit for measure in measures}
