"""The `parameters` block of a model file."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from fourstep.choice.numerics.objective import FreeParameters
from fourstep.expressions import Expr
from fourstep.schema import Formula, Section, refuse


class Prior(Section):
    """A normal prior."""

    mean: float
    sd: PositiveFloat


class Parameter(Section):
    """One parameter: free, with its start, bounds and prior; or `fixed` at a value; or `tied` to others."""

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
        lower = -np.inf if self.min is None else self.min
        upper = np.inf if self.max is None else self.max
        return lower, upper

    def start_or(self, default: float) -> float:
        """Return the start value, or else the prior's mean, or else `default`."""
        if self.start is not None:
            return self.start
        return self.prior.mean if self.prior else default


def free_parameters(parameters: Mapping[str, Parameter], defaults: Mapping[str, float]) -> FreeParameters:
    """Gather the free parameters. One with no start takes its prior's mean, its value in `defaults`, or 0."""
    free = {label: parameter for label, parameter in parameters.items() if parameter.is_free}
    lower, upper = np.array([parameter.bounds for parameter in free.values()]).reshape(-1, 2).T
    start = [parameter.start_or(defaults.get(label, 0.0)) for label, parameter in free.items()]
    priors = [parameter.prior for parameter in free.values()]
    return FreeParameters(
        names=list(free),
        start=np.clip(start, lower, upper),
        lower=lower,
        upper=upper,
        prior_mean=np.array([prior.mean if prior else 0.0 for prior in priors]),
        prior_precision=np.array([prior.sd**-2 if prior else 0.0 for prior in priors]),
    )


def tie_expressions(parameters: Mapping[str, Parameter]) -> dict[str, Expr]:
    """Return each tied parameter's expression, as it is written."""
    return {label: parameter.tied.expr for label, parameter in parameters.items() if parameter.tied is not None}


def fixed_values(parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """Return each fixed parameter's value."""
    return {label: parameter.fixed for label, parameter in parameters.items() if parameter.fixed is not None}


def with_lower_bound(
    parameters: Mapping[str, Parameter], formulas: Iterable[Formula], least: float = 0.0
) -> dict[str, Parameter]:
    """Return the parameters with `least` as the lower bound of each that is, by itself, one of the `formulas`.

    A parameter that is not free, or that has a `min`, is left as it is.
    """
    bounded = dict(parameters)
    for formula in formulas:
        label = formula.expr.label
        parameter = parameters.get(label)
        if parameter and parameter.is_free and parameter.min is None:
            bounded[label] = parameter.model_copy(update={"min": least, "start": parameter.start or None})
    return bounded
