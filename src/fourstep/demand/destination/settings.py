"""Settings of doubly constrained destination choice."""

import pydantic
from pydantic import PositiveInt

from fourstep.schema import Formula, Section


class Attractions(Section):
    """A purpose's constraint on where its trips end.

    They end in each zone in proportion to `target`, an expression of zone variables.
    """

    target: Formula
    tolerance: float = pydantic.Field(1e-4, ge=1e-5, le=0.5)
    max_iterations: PositiveInt = 500

    @classmethod
    def shorthand(cls, value: object) -> object:
        return {"target": value} if isinstance(value, str) else value
