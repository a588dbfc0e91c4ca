"""A scenario with free factors, written out as one scenario for each of their values."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Literal, Self, TypeVar, cast

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from fourstep.expressions import number, substitute
from fourstep.fields import FilePath, Name
from fourstep.schema import Formula, Section, refuse
from fourstep.sources.tables import read_table

MAX_RUNS = 20_000
T = TypeVar("T")


class Sweep(Section):
    """`experiments` has a list for each factor, and is filled from `table` when that is read."""

    grid: dict[Name, list[float]] = {}
    latin_hypercube: dict[Name, tuple[float, float]] = {}
    runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    seed: NonNegativeInt = 0
    table: FilePath | None = None
    experiments: dict[Name, list[float]] = {}
    keep: Literal["summary", "all"] = "summary"

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if sum(map(bool, (self.grid, self.latin_hypercube, self.experiments))) != 1:
            raise refuse("give one of `grid`, `latin_hypercube`, `table` and `experiments`")
        if bool(self.latin_hypercube) != (self.runs is not None):
            raise refuse("`latin_hypercube` and `runs` go together")
        if len({len(values) for values in self.experiments.values()}) > 1:
            raise refuse("every factor of `experiments` needs a value for each run")
        size = self.runs or (
            prod(map(len, self.grid.values())) if self.grid else len(next(iter(self.experiments.values())))
        )
        if not 0 < size <= MAX_RUNS:
            raise refuse(f"it has {size:,} runs, and may have 1 to {MAX_RUNS:,}")
        return self

    @property
    def factors(self) -> list[str]:
        """The names of the factors."""
        return list(self.grid or self.latin_hypercube or self.experiments)

    def points(self) -> list[dict[str, float]]:
        """Return the factors' values in each run."""
        rows = list(product(*self.grid.values()) if self.grid else zip(*self.experiments.values(), strict=True))
        if self.runs is not None:  # one point in each of `runs` equal slices of every factor
            rng, (low, high) = np.random.default_rng(self.seed), np.array(list(self.latin_hypercube.values())).T
            slices = rng.permuted(np.tile(np.arange(self.runs), (len(low), 1)), axis=1).T
            rows = (low + (high - low) * (slices + rng.random(slices.shape)) / self.runs).tolist()
        return [dict(zip(self.factors, row, strict=True)) for row in rows]


def with_experiments(document: Mapping[str, object]) -> dict[str, object]:
    """Write each sweep's table into the scenario file's content, where fingerprints will see it."""
    filled = dict(document)
    for label, changes in document.items():
        sweep = changes.get("sweep") if isinstance(changes, Mapping) else None
        if isinstance(changes, Mapping) and isinstance(sweep, Mapping) and isinstance(sweep.get("table"), str):
            table = read_table(sweep["table"].replace("\\", "/"))
            filled[label] = {
                **changes,
                "sweep": {**sweep, "experiments": {c: table.finite(c).tolist() for c in table.columns}},
            }
    return filled


def at_point(value: T, point: Mapping[str, float]) -> T:
    """Give the factors their values, in every formula of some settings."""
    filled: object = value
    if isinstance(value, Formula) and value.expr.names & point.keys():
        filled = Formula.of(substitute(value.expr, {factor: number(x) for factor, x in point.items()}))
    elif isinstance(value, Section):
        filled = value.model_copy(update={key: at_point(item, point) for key, item in value})
    elif isinstance(value, dict):
        filled = {key: at_point(item, point) for key, item in value.items()}
    elif isinstance(value, list):
        filled = [at_point(item, point) for item in value]
    return cast(T, filled)
