"""The zones' variables, such as jobs or parking costs, as a scenario defines them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.errors import InputError, unknown
from fourstep.expressions import Expr, compared_texts, name, substitute
from fourstep.table import Table
from fourstep.zones.pairs import zone_uses
from fourstep.zones.table import ID


@dataclass(frozen=True)
class ZoneVariables:
    """The zone table, and the `variables` defined on it: expressions of its columns, by their names in lower case."""

    table: Table
    variables: Mapping[str, Expr]

    @property
    def ids(self) -> Array:
        """The zones' ids, in order."""
        ids: Array = self.table.columns[ID]
        return ids

    def expr(self, variable: Expr | str) -> Expr:
        """Return a variable, or an expression of variables, in terms of the table's columns."""
        expr = in_lower_case(variable)
        return substitute(expr, {label: self.variables[label] for label in expr.names})

    def numbers(self, variable: Expr | str, at_least: float = -np.inf) -> FloatArray:
        """Return a finite number for each zone."""
        return self.table.finite(self._checked(variable), at_least)

    def labels(self, variable: str) -> Array:
        """Return a text for each zone."""
        labels, codes = self.table.coded(self._checked(variable))
        return labels[codes]

    def columns(self, exprs: Iterable[Expr]) -> dict[str, Array]:
        """Return every x that the expressions use as `o.x` or `d.x`. Text is kept only where it is compared."""
        exprs = list(exprs)
        columns = {label: self._column(label, uses) for label, uses in zone_uses(exprs).items()}
        for expr in exprs:
            for label, value in compared_texts(expr):
                if label.startswith(("o.", "d.")):
                    self._require_value(label[2:], value, self.labels(label[2:]))
        return columns

    def at_home(self, households: Table, exprs: Iterable[Expr]) -> Table:
        """Return the households with each `o.x` of their home zone that the expressions use."""
        zone = households.positions("home_zone", self.ids)
        return households.with_columns({f"o.{label}": values[zone] for label, values in self.columns(exprs).items()})

    def _column(self, variable: str, uses: set[str]) -> Array:
        expr = self._checked(variable)
        if expr.op != "name" or "number" in uses:
            return self.table.evaluate(expr)
        return self.table.labels(expr.label) if "text" in uses else self.table.values(expr.label)

    def _checked(self, variable: Expr | str) -> Expr:
        expr = self.expr(variable)
        for column, value in compared_texts(expr):
            self._require_value(column, value, self.table.labels(column))
        return expr

    def _require_value(self, column: str, value: str, labels: Array) -> None:
        """Refuse a comparison with a text that no zone has, which is likely a typing mistake."""
        if value not in labels:
            raise InputError(f'{self.table.source}, "{column}": {unknown("value", value, np.unique(labels).tolist())}')


def in_lower_case(variable: Expr | str) -> Expr:
    """Return a zone variable, or an expression of them, with its names in lower case."""
    expr = name(variable) if isinstance(variable, str) else variable
    return substitute(expr, {label: name(label.casefold()) for label in expr.names})
