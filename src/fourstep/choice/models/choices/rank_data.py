"""Read rankings from wide or long tables into one array: each alternative's rank in each case."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.base import Model
from fourstep.choice.models.choices.cases import Cases, ChoiceData, alternative_places
from fourstep.expressions import Expr
from fourstep.schema import Formula, refuse
from fourstep.table import Table


class RankData(ChoiceData):
    """The `data` block of a ranked logit.

    `ranking` gives the codes of the best, the second best and so on. `rank` gives the rank of a row of long data.
    """

    ranking: list[Formula] | None = Field(None, min_length=1)
    rank: Formula | None = None

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.choice is not None or self.chosen is not None:
            raise refuse("a ranked logit takes `ranking` in place of `choice`, and `rank` in place of `chosen`")
        is_long = any(key is not None for key in (self.case, self.alternative, self.rank))
        if is_long and (self.ranking is not None or self.case is None or self.alternative is None):
            raise refuse(
                "give `ranking` or each alternative's own `rank` for wide data, "
                "or `case`, `alternative` and `rank` for long data"
            )
        return self


def ranks_from_codes(model: Model, table: Table, ranking: Sequence[Formula], codes: Sequence[str]) -> list[FloatArray]:
    """Return each alternative's ranks, NaN for none, from columns that name the alternatives in order."""
    ranks = np.full((len(codes), len(table)), np.nan)
    for rank, formula in enumerate(ranking, 1):
        labels, places = table.coded(model.expand(formula))
        rows = np.flatnonzero(labels[places] != "")
        if len(rows):
            filled = table.take(rows)
            alternatives = alternative_places(model, filled, formula, codes)
            is_repeated = ~np.isnan(ranks[alternatives, rows])
            filled.refuse(is_repeated, f'"{formula}" repeats an alternative that is ranked already')
            ranks[alternatives, rows] = rank
    return list(ranks)


def ranks_from_rows(cases: Cases, rank: Expr) -> list[FloatArray]:
    """Return each alternative's ranks, NaN for none, from long data."""
    assert cases.long is not None and cases.row is not None
    return list(np.where(cases.row >= 0, cases.long.evaluate(rank)[cases.row], np.nan))


def checked_ranks(table: Table, stated: Sequence[FloatArray], available: BoolArray) -> FloatArray:
    """Return the ranks as (alternatives, cases), with 0 for the unranked. `table` has a row a case.

    A tie for last place says only that the others are better, so those alternatives count as unranked.
    """
    is_blank = np.isnan(stated)
    ranks = np.where(is_blank, 0.0, stated)
    is_valid = np.isfinite(ranks) & (ranks >= 1) & (ranks == np.round(ranks))
    table.refuse(
        (~is_blank & ~is_valid).any(axis=0),
        "a rank is not a whole number from 1 up",
        "The best is 1. Leave the unranked blank.",
    )

    ordered = np.sort(ranks, axis=0)
    last_rank = ranks.max(axis=0)
    rises = np.diff(ordered, axis=0, prepend=0)
    is_tied = (rises == 0) & (ordered > 0)
    is_complete = ~(is_blank & available).any(axis=0)
    may_tie = (ordered == last_rank) & (last_rank > 1) & is_complete
    table.refuse(
        np.asarray((is_tied & ~may_tie).any(axis=0)),
        "a ranking has a tie that is not for last place",
        "Leave blank the tied alternatives and all below them, or leave the cases out with data.keep.",
    )
    table.refuse(
        rises.max(axis=0) > 1,
        "a ranking skips a rank",
        "Number them 1, 2, 3 and so on. A blank counts as worse than every ranked alternative.",
    )
    table.refuse(last_rank == 0, "a case ranks no alternative", "Leave it out with data.keep.")

    is_last = (ranks == last_rank) & available  # an unavailable alternative keeps its rank, to be reported
    return np.where(is_last & (is_last.sum(axis=0) > 1), 0.0, ranks)
