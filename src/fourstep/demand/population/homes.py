"""The groups of households in each zone that a count model treats alike."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.choice.models.counts.base import Evaluator
from fourstep.demand.population.seed import Population
from fourstep.errors import InputError
from fourstep.expressions import Expr, Scope, fix, name

QUANTILES = {"minimum": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1.0}
_BATCH = 20_000


class Homes:
    """`zone`, `segment` and `households` have an entry for each group that has households.

    The population's own segments may be finer than the study's; `segments` gives the study's for each.
    """

    def __init__(self, population: Population, segments: IntArray, ids: Array) -> None:
        self.population, self.ids = population, ids
        self.zone, self.kind = np.nonzero(population.households > 0)
        self.segment, self.households = segments[self.kind], population.households[self.zone, self.kind]
        self.shape = len(ids), int(segments.max()) + 1
        self._means: dict[str, FloatArray] = {}

    def total(self, each: FloatArray | float) -> FloatArray:
        """Sum an amount for each household, to (zones, segments)."""
        cell = self.zone * self.shape[1] + self.segment
        return np.bincount(cell, self.households * each, self.shape[0] * self.shape[1]).reshape(self.shape)

    def batches(self) -> Iterator[slice]:
        return (slice(start, start + _BATCH) for start in range(0, len(self.zone), _BATCH))

    def evaluator(self, known: Mapping[str, Array], values: Mapping[str, float], rows: slice) -> Evaluator:
        """`known` has variables as (zones, segments), and `values` the parameters."""
        zone, segment, data = self.zone[rows], self.segment[rows], dict[str, Array]()
        scope = Scope(data)

        def mean_of(variable: Expr, each: FloatArray) -> Expr:
            if (key := f"mean({variable})") not in self._means:
                self._means[key] = self.population.mean(each)[self.zone, self.kind]
            data[key] = self._means[key][rows]
            return name(key)

        def evaluate(expr: Expr) -> FloatArray:
            averaged = fix(self.population.seed.averaged(expr, mean_of), values)
            data.update({label: known[label][zone, segment] for label in averaged.names - data.keys()})
            result = np.broadcast_to(scope(averaged), len(zone))
            for bad in np.flatnonzero(~np.isfinite(result)):
                raise InputError(
                    f'"{str(expr)[:200]}" is not finite for the segment '
                    f"{self.population.seed.segments[self.kind[rows][bad]]} of zone {self.ids[zone[bad]]}"
                )
            return result

        return evaluate


def spread_over(values: FloatArray, households: FloatArray) -> dict[str, float]:
    """Return the mean and the quartiles. The ends leave out groups of under a hundredth of a household."""
    real = households >= min(0.01, households.max())
    found = np.quantile(values[real], list(QUANTILES.values()), weights=households[real], method="inverted_cdf")
    about = {"households": float(households.sum()), "mean": float(np.average(values, weights=households))}
    return about | dict(zip(QUANTILES, found.tolist(), strict=True))
