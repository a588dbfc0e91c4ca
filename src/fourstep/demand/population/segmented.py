"""A model's trees, fitted to each segment."""

from collections.abc import Callable, Mapping

from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.structure import Change
from fourstep.demand.population.seed import Seed
from fourstep.errors import located
from fourstep.expressions import Expr, fix, substitute, text


def for_segments(seed: Seed, model: Model, purpose: str, finish: Callable[[Expr], Expr]) -> list[Change]:
    """Return, for each segment, the function that gives one of the model's trees its households, and then `finish`."""

    def change_for(segment: int) -> Change:
        def change(expr: Expr, condition: bool) -> Expr:
            with located(model.source):
                return finish(seed.for_segment(substitute(expr, {"purpose": text(purpose)}), segment, condition))

        return change

    return [change_for(segment) for segment in range(len(seed.segments))]


def with_values(seed: Seed, model: Model, purpose: str, values: Mapping[str, float]) -> list[Change]:
    """Return the functions that also fill in the parameters."""
    return for_segments(seed, model, purpose, lambda expr: fix(expr, values))
