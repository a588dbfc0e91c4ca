"""The groups of households in each zone that a count model treats alike."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.choice.models.counts.base import Evaluator
from fourstep.demand.population.seed import Population
from fourstep.errors import InputError
from fourstep.expressions import Expr, Scope, fix, name

QUANTILES = {"minimum": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1.0}
_GROUPS_PER_BATCH = 20_000


class HouseholdGroups:
    """The groups of households that a count model is applied to: one for each zone and segment that has any.

    The `population`'s segments may be finer than the study's, and `segments` maps each of them to the study's segment.
    These arrays have an entry for each group:
    - `zone`: the position of its zone in `ids`.
    - `kind`: its segment of the population.
    - `segment`: its segment of the study.
    - `households`: its number of households.
    """

    def __init__(self, population: Population, segments: IntArray, ids: Array) -> None:
        self.population = population
        self.ids = ids
        self.zone, self.kind = np.nonzero(population.households > 0)
        self.segment = segments[self.kind]
        self.households = population.households[self.zone, self.kind]
        self.shape = (len(ids), int(segments.max()) + 1)
        self._means: dict[str, FloatArray] = {}

    def total(self, per_household: FloatArray | float) -> FloatArray:
        """Sum an amount per household of each group, to (zones, segments)."""
        zones, segments = self.shape
        cell = self.zone * segments + self.segment
        return np.bincount(cell, self.households * per_household, minlength=zones * segments).reshape(self.shape)

    def batches(self) -> Iterator[slice]:
        """Yield runs of groups that are few enough to forecast at once."""
        for start in range(0, len(self.zone), _GROUPS_PER_BATCH):
            yield slice(start, start + _GROUPS_PER_BATCH)

    def evaluator(self, known: Mapping[str, Array], values: Mapping[str, float], rows: slice) -> Evaluator:
        """Return the function that evaluates a model's expression for the groups in `rows`.

        A household variable takes its mean in each group. `known` has the other variables, as (zones, segments).
        `values` are the parameters.
        """
        zone = self.zone[rows]
        segment = self.segment[rows]
        data: dict[str, Array] = {}
        scope = Scope(data)

        def mean_of(variable: Expr, seed_values: FloatArray) -> Expr:
            placeholder = f"mean({variable})"
            if placeholder not in self._means:
                self._means[placeholder] = self.population.mean(seed_values)[self.zone, self.kind]
            data[placeholder] = self._means[placeholder][rows]
            return name(placeholder)

        def evaluate(expr: Expr) -> FloatArray:
            averaged = fix(self.population.seed.averaged(expr, mean_of), values)
            for label in averaged.names - data.keys():
                data[label] = known[label][zone, segment]
            result = np.broadcast_to(scope(averaged), len(zone))
            not_finite = np.flatnonzero(~np.isfinite(result))
            if len(not_finite):
                group = not_finite[0]
                raise InputError(
                    f'"{str(expr)[:200]}" is not finite for the segment '
                    f"{self.population.seed.segments[self.kind[rows][group]]} of zone {self.ids[zone[group]]}"
                )
            return result

        return evaluate


def household_quantiles(values: FloatArray, households: FloatArray) -> dict[str, float]:
    """Return the number of households, and the mean and QUANTILES of their values.

    The quantiles leave out groups of under a hundredth of a household, which would otherwise set the extremes.
    """
    is_counted = households >= min(0.01, households.max())
    quantiles = np.quantile(
        values[is_counted], list(QUANTILES.values()), weights=households[is_counted], method="inverted_cdf"
    )
    return {
        "households": float(households.sum()),
        "mean": float(np.average(values, weights=households)),
        **dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
    }
