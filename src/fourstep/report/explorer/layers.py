"""A layer of the map: its features, and their numbers in each scenario and period."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import geopandas as gpd
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.units import Units


@dataclass(frozen=True)
class MapMeasure:
    """A measure as the map shows it. `key` stands for it in the page's address.

    Its `kind` sets its colours and how changes are worked out:

    - `amount` adds up, so a feature that a scenario lacks has 0 of it.
    - `level` does not add up, like a speed, and a `share` is a level that is written as a percentage.
    - `load` is a share of capacity.
    - `signed` is a change already.
    - `fact` is yes or no.
    """

    key: str
    label: str
    unit: str = ""
    kind: Literal["amount", "level", "share", "load", "signed", "fact"] = "amount"

    def in_units(self, units: Units) -> Self:
        """Return the measure in a study's units. Use it only on one whose words are all our own."""
        return replace(self, key=units.name_of(self.key), label=units.worded(self.label), unit=units.worded(self.unit))


MapColumns = Iterator[tuple[MapMeasure, "pd.Series[float]"]]


@dataclass
class MapLayer:
    """Zones, links, stretches of transit or routes, each with an id, a name and perhaps a shape.

    `values` are by scenario, period and measure, with NaN where a feature has none. They keep so many `digits`.
    """

    ids: list[str]
    names: list[str]
    shapes: gpd.GeoSeries | None
    periods: list[str]
    digits: int = 5
    measures: dict[str, MapMeasure] = field(default_factory=dict)
    values: dict[tuple[str, str, str], FloatArray] = field(default_factory=dict)

    def add(self, scenario: str, period: str, measure: MapMeasure, values: FloatArray) -> None:
        """Add a column of numbers, one for each feature."""
        self.measures.setdefault(measure.key, measure)
        self.values[scenario, period, measure.key] = values
