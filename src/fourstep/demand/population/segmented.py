"""A model's expressions, with each segment's household variables filled in."""

from collections.abc import Callable, Mapping

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.structure import ExprRewrite
from fourstep.demand.population.seed import Seed
from fourstep.errors import located
from fourstep.expressions import Expr, fix, substitute, text


def for_segments(seed: Seed, model: Model, purpose: str, finish: Callable[[Expr], Expr]) -> list[ExprRewrite]:
    """Return a function for each segment that rewrites an expression of the model.

    It fills in the purpose and the segment's household variables, and then applies `finish`.
    """

    def change_for(segment: int) -> ExprRewrite:
        def change(expr: Expr, condition: bool) -> Expr:
            with located(model.source):
                for_purpose = substitute(expr, {"purpose": text(purpose)})
                return finish(seed.for_segment(for_purpose, segment, condition))

        return change

    return [change_for(segment) for segment in range(len(seed.segments))]


def fills_by_segment(seed: Seed, model: Model, purpose: str, values: Mapping[str, float]) -> list[ExprRewrite]:
    """Return functions like those of `for_segments`, which also fill in the parameters' `values`."""
    return for_segments(seed, model, purpose, finish=lambda expr: fix(expr, values))
