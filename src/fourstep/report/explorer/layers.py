"""A layer of the map: its features, and their numbers in each scenario and period."""

from dataclasses import dataclass, field
from typing import Literal

import geopandas as gpd

from fourstep.arrays import FloatArray


@dataclass(frozen=True)
class Shown:
    """A measure as the map shows it.

    An `amount` adds up, so a feature that a scenario lacks has 0 of it. One that is `signed` is a change already,
    a `load` is a share of capacity, and a `fact` is yes or no.
    """

    key: str
    label: str
    unit: str = ""
    kind: Literal["amount", "level", "share", "load", "signed", "fact"] = "amount"


@dataclass
class MapLayer:
    """`values` are by scenario, period and measure, with NaN where a feature has none. They keep so many `digits`."""

    ids: list[str]
    names: list[str]
    shapes: gpd.GeoSeries | None
    periods: list[str]
    digits: int = 5
    measures: dict[str, Shown] = field(default_factory=dict)
    values: dict[tuple[str, str, str], FloatArray] = field(default_factory=dict)

    def add(self, scenario: str, period: str, measure: Shown, values: FloatArray) -> None:
        """Give it a column of numbers, one for each feature."""
        self.measures.setdefault(measure.key, measure)
        self.values[scenario, period, measure.key] = values
