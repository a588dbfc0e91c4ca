"""`family: gravity`: trips in proportion to attractions times friction, run as a logit with ln(friction) as utility."""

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
    """A friction function: the gamma function t**b * exp(c * t) of the impedance t, or a `table` of factors.

    A `file` with two `columns` is turned into the table when the settings are read.
    """

    b: Formula | None = None
    c: Formula | None = None
    table: dict[NonNegativeFloat, NonNegativeFloat] | None = None
    file: FilePath | None = None
    columns: Codes = []

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        has_formula = self.b is not None or self.c is not None
        has_table = self.table is not None
        if has_formula == has_table or self.file or self.columns:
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
        """Return the log of the friction. A table's log is interpolated linearly, and is constant beyond its ends."""
        if self.table is None:
            power = ZERO if self.b is None or self.b.expr is ZERO else self.b.expr * call("log", impedance)
            return power + (self.c.expr * impedance if self.c else ZERO)
        rows = [(t, log(factor)) for t, factor in sorted(self.table.items()) if factor]
        _, first_log = rows[0]
        pieces = []
        for (start, start_log), (end, end_log) in pairwise(rows):
            clipped = call("min", call("max", impedance, start), end)
            slope = (end_log - start_log) / (end - start)
            pieces.append((clipped - start) * slope)
        return call("+", number(first_log), *pieces)

    def available(self, impedance: Expr) -> Expr:
        """Return whether the friction is above 0."""
        too_far = [t for t, factor in (self.table or {}).items() if not factor]
        return call("<", impedance, min(too_far)) if too_far else ONE


class Gravity(Model):
    """A gravity model: trips go to zones in proportion to `attractions` times the `friction` of the `impedance`."""

    data: DestinationData = DestinationData()
    impedance: Formula
    attractions: Formula
    friction: Friction

    def working_form(self) -> Destination:
        """Return the same model as a destination logit."""
        shared = {key: getattr(self, key) for key in (*Model.model_fields, "data")}
        destination = Destination.model_construct(
            **shared,
            utility=Formula.of(self.friction.utility(self.impedance.expr)),
            available=Formula.of(self.friction.available(self.impedance.expr)),
            size=SizeTerm(terms={self.attractions: Formula("0")}),
        )
        return destination.named(self.source)
