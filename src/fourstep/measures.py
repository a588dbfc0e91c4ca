"""The quantities that results report. Each subject declares its own, in its `measures` module."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """A quantity that results report.

    `name` is that of its column, or of its rows in the summary. `label` is its heading in the report. All three say
    miles and dollars, which `Units` turns into a study's own.
    """

    name: str
    unit: str
    label: str


def units_of(measures: Iterable[Measure]) -> dict[str, str]:
    """Return each measure's unit by its name, as a result file stores them."""
    return {measure.name: measure.unit for measure in measures}
