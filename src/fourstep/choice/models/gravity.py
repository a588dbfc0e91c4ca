"""`family: gravity`: trips in proportion to attractions times friction, which is a logit with the friction's log."""

from itertools import pairwise
from math import log
from typing import Self

from pydantic import NonNegativeFloat, model_validator

from fourstep.choice.models.base import Model
from fourstep.choice.models.destination import Destination, DestinationData, SizeTerm
from fourstep.expressions import ONE, ZERO, Expr, call, number
from fourstep.fields import Codes, FilePath, Notation
from fourstep.schema import Formula, refuse


class Friction(Notation):
    """The gamma function t**b * exp(c * t) of the impedance t, or else a `table` of factors by impedance.

    A `file` with two `columns` is turned into the table when the settings are read.
    """

    b: Formula | None = None
    c: Formula | None = None
    table: dict[NonNegativeFloat, NonNegativeFloat] | None = None
    file: FilePath | None = None
    columns: Codes = []

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.table is None) == (self.b is None and self.c is None) or self.file or self.columns:
            raise refuse("give `b` or `c` or both, or else a `table`, or else a `file` and its two `columns`")
        if self.c is not None and self.c.expr.is_number and self.c.expr.value > 0:
            raise refuse("`c` is above 0, so that far zones would draw the most. Friction is t**b * exp(c * t)")
        factors = [factor for _, factor in sorted((self.table or {}).items())]
        if self.table is not None and (len(factors) < 2 or not factors[0]):
            raise refuse("a table needs two rows or more, and a first factor above 0")
        if any(near == 0 < far for near, far in pairwise(factors)):
            raise refuse("only the last factors of a table can be 0")
        return self

    def utility(self, impedance: Expr) -> Expr:
        """Return the log of the friction. A table's is straight between its rows, and level beyond its ends."""
        if self.table is None:
            power = ZERO if self.b is None or self.b.expr is ZERO else self.b.expr * call("log", impedance)
            return power + (self.c.expr * impedance if self.c else ZERO)
        rows = [(t, log(factor)) for t, factor in sorted(self.table.items()) if factor]
        parts = (
            (call("min", call("max", impedance, t), until) - t) * ((then - now) / (until - t))
            for (t, now), (until, then) in pairwise(rows)
        )
        return call("+", number(rows[0][1]), *parts)

    def available(self, impedance: Expr) -> Expr:
        """Return whether the friction is above 0."""
        beyond = [t for t, factor in (self.table or {}).items() if not factor]
        return call("<", impedance, min(beyond)) if beyond else ONE


class Gravity(Model):
    data: DestinationData = DestinationData()
    impedance: Formula
    attractions: Formula
    friction: Friction

    def working_form(self) -> Destination:
        """Return the same model as a destination logit."""
        shared = {key: getattr(self, key) for key in (*Model.model_fields, "data")}
        utility, available = (
            Formula.of(f(self.impedance.expr)) for f in (self.friction.utility, self.friction.available)
        )
        size = SizeTerm(terms={self.attractions: Formula("0")})
        return Destination.model_construct(**shared, utility=utility, available=available, size=size).named(self.source)
