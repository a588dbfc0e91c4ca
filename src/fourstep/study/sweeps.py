"""Sweeps: a scenario whose formulas use named factors, run once for each combination of their values."""

from collections.abc import Iterable, Mapping, Sequence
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
    """The values that a scenario's factors take: a grid, a Latin hypercube of so many `runs`, or listed experiments.

    `experiments` has a list for each factor, and is filled from `table` when that is read.
    """

    grid: dict[Name, list[float]] = {}
    latin_hypercube: dict[Name, tuple[float, float]] = {}
    runs: int | None = Field(None, ge=1, le=MAX_RUNS)
    seed: NonNegativeInt = 0
    table: FilePath | None = None
    experiments: dict[Name, list[float]] = {}
    keep: Literal["summary", "all"] = "summary"

    @model_validator(mode="after")
    def _has_one_design(self) -> Self:
        if sum(map(bool, (self.grid, self.latin_hypercube, self.experiments))) != 1:
            raise refuse("give one of `grid`, `latin_hypercube`, `table` and `experiments`")
        if bool(self.latin_hypercube) != (self.runs is not None):
            raise refuse("`latin_hypercube` and `runs` go together")
        if len({len(values) for values in self.experiments.values()}) > 1:
            raise refuse("every factor of `experiments` needs a value for each run")
        if self.runs:
            size = self.runs
        elif self.grid:
            size = prod(map(len, self.grid.values()))
        else:
            size = len(next(iter(self.experiments.values())))
        if not 0 < size <= MAX_RUNS:
            raise refuse(f"it has {size:,} runs, and may have 1 to {MAX_RUNS:,}")
        return self

    @property
    def factors(self) -> list[str]:
        """The names of the factors."""
        return list(self.grid or self.latin_hypercube or self.experiments)

    def points(self) -> list[dict[str, float]]:
        """Return the factors' values in each run."""
        rows: Iterable[Sequence[float]]
        if self.runs is not None:
            rows = self._latin_hypercube(self.runs)
        elif self.grid:
            rows = product(*self.grid.values())
        else:
            rows = zip(*self.experiments.values(), strict=True)
        return [dict(zip(self.factors, row, strict=True)) for row in rows]

    def _latin_hypercube(self, runs: int) -> list[list[float]]:
        """Return (runs, factors) values, with one in each of `runs` equal slices of every factor's range."""
        rng = np.random.default_rng(self.seed)
        low, high = np.array(list(self.latin_hypercube.values())).T
        slices = rng.permuted(np.tile(np.arange(runs), (len(low), 1)), axis=1).T
        values = low + (high - low) * (slices + rng.random(slices.shape)) / runs
        return list(values.tolist())


def with_experiments(document: Mapping[str, object]) -> dict[str, object]:
    """Write each sweep's table into the scenario file's content, where fingerprints will see it."""
    filled = dict(document)
    for label, changes in document.items():
        if not isinstance(changes, Mapping):
            continue
        sweep = changes.get("sweep")
        if isinstance(sweep, Mapping) and isinstance(sweep.get("table"), str):
            table = read_table(sweep["table"].replace("\\", "/"))
            experiments = {column: table.finite(column).tolist() for column in table.columns}
            filled[label] = {**changes, "sweep": {**sweep, "experiments": experiments}}
    return filled


def at_point(value: T, point: Mapping[str, float]) -> T:
    """Return some settings with each factor replaced by its value in `point`, in every formula at any depth."""
    filled: object = value
    if isinstance(value, Formula) and value.expr.names & point.keys():
        filled = Formula.of(substitute(value.expr, {factor: number(level) for factor, level in point.items()}))
    elif isinstance(value, Section):
        filled = value.model_copy(update={key: at_point(item, point) for key, item in value})
    elif isinstance(value, dict):
        filled = {key: at_point(item, point) for key, item in value.items()}
    elif isinstance(value, list):
        filled = [at_point(item, point) for item in value]
    return cast(T, filled)
