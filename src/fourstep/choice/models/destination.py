"""`family: destination`: a logit over all zones, with a size term."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, PrivateAttr

from fourstep.choice.models.base import DataSettings, Model
from fourstep.errors import Problems
from fourstep.expressions import ZERO, Expr, call, derivative, fix, name, names_in, parse
from fourstep.expressions.operators import STEPS
from fourstep.schema import Formula, Section


class DestinationData(DataSettings):
    """The `data` block of a destination model."""

    on_unavailable: Literal["stop", "drop"] = "stop"


class SizeTerm(Section):
    """The size term, scale * ln(sum of exp(g) * variable). `terms` maps each variable to its g."""

    terms: dict[Formula, Formula] = Field(min_length=1)
    scale: Formula = Formula("1")


class Destination(Model):
    """A destination choice logit. Its `utility` may use `logsum`, the mode choice logsum of the zone pair."""

    data: DestinationData = DestinationData()
    utility: Formula
    size: SizeTerm
    available: Formula = Formula("1")

    _under_modes: bool = PrivateAttr(False)

    def own_names(self) -> set[str]:
        return {"logsum"}

    def sizes(self) -> list[Expr]:
        """Return the size variables."""
        return [self.expand(parse(str(variable))) for variable in self.size.terms]

    def check_structure(self, problems: Problems) -> None:
        if names_in([self.expand(self.available), *self.sizes()]) & self.parameters.keys():
            problems.add(f"{self.source}: `available` and the size variables cannot use a parameter")
        if "logsum" in self.logsum_coefficient().names or _has_step_in_logsum(self.expand(self.utility)):
            problems.add(f"{self.source}, utility: `logsum` may only be multiplied by a coefficient")

    def attraction(self) -> tuple[Expr, Expr]:
        """Return a destination's utility, including the size term, and its availability."""
        sizes = self.sizes()
        log_weights = [self.expand(formula) for formula in self.size.terms.values()]
        weighted = [call("exp", log_weight) * size for size, log_weight in zip(sizes, log_weights, strict=True)]
        utility = self.expand(self.utility) + self.expand(self.size.scale) * call("log", call("+", *weighted))
        has_size = call("or", *(call("!=", size, 0) for size in sizes))
        has_mode = call(">", name("logsum"), float("-inf"))
        condition = call("and", self.expand(self.available), has_size, has_mode)
        return utility, self.availability(condition, utility)

    def logsum_coefficient(self) -> Expr:
        """Return the coefficient of `logsum` in the utility."""
        return derivative(self.expand(self.utility), "logsum")

    def default_starts(self) -> dict[str, float]:
        return {self.size.scale.expr.label: 1.0, self.logsum_coefficient().label: 1.0}

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([self.expand(self.utility)])

    def under_modes(self) -> Self:
        """Return the model for use below mode choice, where the logsum's coefficient should be 1 or more."""
        copy = self.model_copy()
        copy._under_modes = True
        return copy

    def review(self, values: Mapping[str, float]) -> list[str]:
        theta = fix(self.logsum_coefficient(), values)
        if not theta.is_number or self.logsum_coefficient() is ZERO:
            return []
        if theta.value <= 0:
            return [f"the coefficient of `logsum` is {theta.value:.3g}, so better modes will not draw trips."]
        is_inconsistent = theta.value < 1 if self._under_modes else theta.value > 1
        if is_inconsistent:
            return [
                f"the coefficient of `logsum` is {theta.value:.3g}, which is inconsistent with utility maximisation "
                "in this order. Below 1 supports destination first, and above 1 mode first."
            ]
        return []


def _has_step_in_logsum(expr: Expr) -> bool:
    """Say whether `logsum` is used in a condition or a step function, which its derivative would not show."""
    if "logsum" not in expr.names:
        return False
    if expr.op in STEPS or (expr.op == "where" and "logsum" in expr.args[0].names):
        return True
    return any(_has_step_in_logsum(arg) for arg in expr.args)
