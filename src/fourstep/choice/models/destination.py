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
    on_unavailable: Literal["stop", "drop"] = "stop"


class SizeTerm(Section):
    """scale * ln(sum of exp(g) * variable). `terms` maps each variable to its g."""

    terms: dict[Formula, Formula] = Field(min_length=1)
    scale: Formula = Formula("1")


class Destination(Model):
    data: DestinationData = DestinationData()
    utility: Formula
    size: SizeTerm
    available: Formula = Formula("1")

    _under_modes: bool = PrivateAttr(False)

    def own_names(self) -> set[str]:
        return {"logsum"}

    def sizes(self) -> list[Expr]:
        return [self.expand(parse(str(variable))) for variable in self.size.terms]

    def check_structure(self, problems: Problems) -> None:
        if any(expr.names & self.parameters.keys() for expr in (self.expand(self.available), *self.sizes())):
            problems.add(f"{self.source}: `available` and the size variables cannot use a parameter")
        if "logsum" in self.logsum_coefficient().names or not _only_scales(self.expand(self.utility)):
            problems.add(f"{self.source}, utility: `logsum` may only be multiplied by a coefficient")

    def attraction(self) -> tuple[Expr, Expr]:
        """Return the whole utility of a destination, and its availability."""
        weighted = (
            call("exp", self.expand(g)) * x for x, g in zip(self.sizes(), self.size.terms.values(), strict=True)
        )
        utility = self.expand(self.utility) + self.expand(self.size.scale) * call("log", call("+", *weighted))
        has_size = call("or", *(call("!=", x, 0) for x in self.sizes()))
        has_mode = call(">", name("logsum"), float("-inf"))
        return utility, self.availability(call("and", self.expand(self.available), has_size, has_mode), utility)

    def logsum_coefficient(self) -> Expr:
        return derivative(self.expand(self.utility), "logsum")

    def default_starts(self) -> dict[str, float]:
        return {self.size.scale.expr.label: 1.0, self.logsum_coefficient().label: 1.0}

    def linear_parameters(self) -> tuple[set[str], set[str]]:
        return self.split_linear([self.expand(self.utility)])

    def under_modes(self) -> Self:
        copy = self.model_copy()
        copy._under_modes = True
        return copy

    def review(self, values: Mapping[str, float]) -> list[str]:
        theta = fix(self.logsum_coefficient(), values)
        if not theta.is_number or self.logsum_coefficient() is ZERO:
            return []
        if theta.value <= 0:
            return [f"the coefficient of `logsum` is {theta.value:.3g}, so better modes will not draw trips."]
        if theta.value < 1 if self._under_modes else theta.value > 1:
            return [
                f"the coefficient of `logsum` is {theta.value:.3g}, which is inconsistent with utility maximisation "
                "in this order. Below 1 supports destination first, and above 1 mode first."
            ]
        return []


def _only_scales(expr: Expr) -> bool:
    """Say whether `logsum` stands in no condition or step. Those have no slope, so its coefficient would hide them."""
    steps = expr.args if expr.op in STEPS else expr.args[:1] if expr.op == "where" else ()
    return "logsum" not in expr.names or ("logsum" not in names_in(steps) and all(map(_only_scales, expr.args)))
