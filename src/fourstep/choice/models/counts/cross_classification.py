"""`family: rates`: trip rates by cross-classification of households."""

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np
from pydantic import Field

from fourstep.arrays import FloatArray
from fourstep.choice.models.counts.base import CountForecast, Evaluator
from fourstep.choice.models.counts.poisson import MeanCountModel
from fourstep.choice.models.parameters import Parameter
from fourstep.errors import InputError
from fourstep.expressions import Expr, call, fix, name
from fourstep.schema import Formula
from fourstep.table import Table


class Rates(MeanCountModel):
    """Cross-classified rates. Each combination of `classes`, a cell, has the parameter rate_<class>_<class>..."""

    classes: dict[str, dict[str, Formula]] = Field(min_length=1)

    def _rate_names(self) -> list[str]:
        return ["_".join(["rate", *cell]) for cell in product(*self.classes.values())]

    def _cells(self) -> dict[str, Expr]:
        """Return each rate's name, with the indicator of its cell."""
        dimensions = [self._class_indicators(classes.values()) for classes in self.classes.values()]
        indicators = [call("*", *cell) for cell in product(*dimensions)]
        return dict(zip(self._rate_names(), indicators, strict=True))

    def _class_indicators(self, formulas: Iterable[Formula]) -> list[Expr]:
        """Return the indicator of each class of a dimension. A household is in the first whose condition holds."""
        indicators = []
        in_no_earlier_class: list[Expr] = []
        for formula in formulas:
            condition = self.expand(formula)
            indicators.append(call("and", condition, *in_no_earlier_class))
            in_no_earlier_class.append(call("not", condition))
        return indicators

    def own_parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(self._rate_names(), Parameter(min=1e-9)) | self.parameters

    def used_names(self) -> set[str]:
        return super().used_names() | self._cells().keys()

    def mean(self) -> Expr:
        return call("+", *(name(label) * indicator for label, indicator in self._cells().items()))

    def starts_for(self, table: Table, counts: FloatArray) -> dict[str, float]:
        in_cell = {label: table.holds(indicator) for label, indicator in self._cells().items()}
        table.refuse(~np.any(list(in_cell.values()), axis=0), f"no class of {self.source} fits")
        empty = [label for label in self.free if label in in_cell and not in_cell[label].any()]
        if empty:
            raise InputError(
                f"{self.source}: no household is in the cell of {', '.join(empty)}. Merge classes, or fix the rate."
            )
        weights = self.raw_weights(table)
        return {
            label: float(np.average(counts[rows], weights=weights[rows]))
            for label, rows in in_cell.items()
            if rows.any()
        }

    def forecast(self, evaluate: Evaluator, values: Mapping[str, float]) -> CountForecast:
        share_classified = evaluate(fix(self.mean(), dict.fromkeys(self._rate_names(), 1.0)))
        if (share_classified < 1 - 1e-9).any():
            raise InputError(f"{self.source}: some households fit none of the classes")
        return super().forecast(evaluate, values)
