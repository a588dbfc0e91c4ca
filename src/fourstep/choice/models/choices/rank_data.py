"""Rankings as tables hold them, brought to one form: each alternative's rank in each case."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.cases import Cases, ChoiceData, coded
from fourstep.expressions import Expr
from fourstep.schema import Formula, refuse
from fourstep.table import Table


class RankData(ChoiceData):
    """`ranking` has the codes of the best, the second best and so on. `rank` is that of a row of long data."""

    ranking: list[Formula] | None = Field(None, min_length=1)
    rank: Formula | None = None

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.choice is not None or self.chosen is not None:
            raise refuse("a ranked logit takes `ranking` in place of `choice`, and `rank` in place of `chosen`")
        long = (self.case, self.alternative, self.rank)
        if any(key is not None for key in long) and (self.ranking is not None or None in long[:2]):
            raise refuse(
                "give `ranking` or each alternative's own `rank` for wide data, "
                "or `case`, `alternative` and `rank` for long data"
            )
        return self


def from_codes(model: Model, table: Table, ranking: Sequence[Formula], codes: Sequence[str]) -> list[FloatArray]:
    """Return each alternative's ranks, NaN for none, from columns that name the alternatives in order."""
    ranks = np.full((len(codes), len(table)), np.nan)
    for rank, formula in enumerate(ranking, 1):
        labels, places = table.coded(model.expand(formula))
        if len(rows := np.flatnonzero(labels[places] != "")):
            named = table.take(rows)
            cells = coded(model, named, formula, codes), rows
            named.refuse(~np.isnan(ranks[cells]), f'"{formula}" repeats an alternative that is ranked already')
            ranks[cells] = rank
    return list(ranks)


def from_rows(cases: Cases, rank: Expr) -> list[FloatArray]:
    """Return each alternative's ranks, NaN for none, from long data."""
    assert cases.long is not None and cases.row is not None
    return list(np.where(cases.row >= 0, cases.long.evaluate(rank)[cases.row], np.nan))


def checked(table: Table, stated: Sequence[FloatArray], available: BoolArray) -> FloatArray:
    """Return the ranks as (alternatives, cases), with 0 for the unranked. `table` has a row a case.

    A tie for last place says only that the others are better, so those alternatives count as unranked.
    """
    blank = np.isnan(stated)
    ranks = np.where(blank, 0.0, stated)
    table.refuse(
        (~blank & ~(np.isfinite(ranks) & (ranks >= 1) & (ranks == np.round(ranks)))).any(axis=0),
        "a rank is not a whole number from 1 up",
        "The best is 1. Leave the unranked blank.",
    )
    ordered, last = np.sort(ranks, axis=0), ranks.max(axis=0)
    rises = np.diff(ordered, axis=0, prepend=0)
    tied = (rises == 0) & (ordered > 0)
    is_complete = ~(blank & available).any(axis=0)
    table.refuse(
        np.asarray((tied & ~((ordered == last) & (last > 1) & is_complete)).any(axis=0)),
        "a ranking has a tie that is not for last place",
        "Leave blank the tied alternatives and all below them, or leave the cases out with data.keep.",
    )
    table.refuse(
        rises.max(axis=0) > 1,
        "a ranking skips a rank",
        "Number them 1, 2, 3 and so on. A blank counts as worse than every ranked alternative.",
    )
    table.refuse(last == 0, "a case ranks no alternative", "Leave it out with data.keep.")
    # An unavailable alternative keeps its rank, to be reported.
    return np.where((ranks == last) & (((ranks == last) & available).sum(axis=0) > 1) & available, 0.0, ranks)
