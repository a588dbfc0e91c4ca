"""The `parameters` block of a model file."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from fourstep.choice.numerics.objective import Free
from fourstep.schema import Formula, Section, refuse


class Prior(Section):
    """A normal prior."""

    mean: float
    sd: PositiveFloat


class Parameter(Section):
    """A parameter is free, or `fixed` at a value, or `tied` to others by an expression."""

    start: float | None = None
    min: float | None = None
    max: float | None = None
    prior: Prior | None = None
    fixed: float | None = None
    tied: Formula | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Parameter) else {"start": value}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.is_free and len(self.model_fields_set) > 1:
            raise refuse("a fixed or tied parameter takes no other setting")
        low, high = self.bounds
        if low >= high:
            raise refuse(f"min {low:g} is not below max {high:g}")
        if self.start is not None and not low <= self.start <= high:
            raise refuse(f"start {self.start:g} lies outside its bounds")
        return self

    @property
    def is_free(self) -> bool:
        return self.fixed is None and self.tied is None

    @property
    def bounds(self) -> tuple[float, float]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max


def free_parameters(parameters: Mapping[str, Parameter], defaults: Mapping[str, float]) -> Free:
    """Gather the free parameters. One with no start takes its prior's mean, the family's default, or 0."""
    free = {label: p for label, p in parameters.items() if p.is_free}
    lower, upper = np.array([p.bounds for p in free.values()]).reshape(-1, 2).T
    start = [
        p.start if p.start is not None else p.prior.mean if p.prior else defaults.get(label, 0.0)
        for label, p in free.items()
    ]
    return Free(
        names=list(free),
        start=np.clip(start, lower, upper),
        lower=lower,
        upper=upper,
        prior_mean=np.array([p.prior.mean if p.prior else 0.0 for p in free.values()]),
        prior_precision=np.array([p.prior.sd**-2 if p.prior else 0.0 for p in free.values()]),
    )
