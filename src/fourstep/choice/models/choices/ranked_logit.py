"""`family: ranked_logit`: the rank-ordered, or exploded, logit of stated rankings."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.base import Alternative
from fourstep.choice.models.choices.bound import Bound
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.nests import arrange
from fourstep.choice.models.choices.rank_data import RankData, checked, from_codes, from_rows
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels import gev
from fourstep.choice.numerics.kernels.choice_sets import Kernel
from fourstep.choice.numerics.kernels.ranked_logit import RankingKernel, exploded
from fourstep.errors import InputError, Problems
from fourstep.expressions import Expr
from fourstep.schema import Formula, refuse


class Ranked(Alternative):
    rank: Formula | None = None


class RankedLogit(ChoiceModel):
    """Its `picked` holds ranks from 1, with 0 for the unranked. It is no `Gev`, since a study's trips have no ranks."""

    picking: ClassVar[str] = "ranked"

    data: RankData = RankData()
    alternatives: dict[str, Ranked] = Field(min_length=2)  # type: ignore[assignment]

    @classmethod
    def shorthand(cls, value: object) -> object:
        if isinstance(value, Mapping) and "nests" in value:
            raise refuse(
                "a ranked logit takes no `nests`: with them, a ranking is not a run of independent choices. "
                "`errors.factors` gives alternatives a shared error."
            )
        return value

    def shape(self) -> tuple[gev.Nesting, list[Expr]]:
        return arrange(list(self.alternatives), {})

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        return RankingKernel(available, picked)

    def probabilities(
        self, choice: Choice, available: Sequence[BoolArray], inputs: Sequence[Any]
    ) -> tuple[FloatArray, FloatArray]:
        assert choice.nesting is not None
        return gev.probabilities(choice.nesting, available, inputs)

    def stages(self, picked: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
        return exploded(picked, available)

    def picked(self, cases: Cases) -> FloatArray:
        columns = [a.rank for a in self.alternatives.values() if a.rank is not None]
        if self.data.ranking is not None:
            ranks = from_codes(self, cases.table, self.data.ranking, self.codes)
        elif self.data.rank is not None:
            ranks = from_rows(cases, self.expand(self.data.rank))
        elif columns:
            ranks = [cases.table.evaluate(self.expand(column)) for column in columns]
        else:
            raise InputError(
                f"{self.source}: estimation needs a `rank` for each alternative, or data.ranking, "
                "or data.rank in long data"
            )
        return checked(cases.table, ranks, Bound.of(self, cases).available)

    def check_structure(self, problems: Problems) -> None:
        lacking = [label for label, a in self.alternatives.items() if a.rank is None]
        if len(lacking) < len(self.alternatives):
            if self.data.case is not None or self.data.ranking is not None:
                problems.add(f"{self.source}, alternatives: `rank` is for wide data that has no data.ranking")
            elif lacking:
                problems.add(f"{self.source}, alternatives: there is no `rank` for {', '.join(lacking)}")
        limits = [f"alternatives.{label}.considered" for label, a in self.alternatives.items() if a.considered]
        limits += [f"classes.{label}.alternatives" for label, group in self.classes.items() if group.alternatives]
        for place in limits:
            problems.add(
                f"{self.source}, {place}: a ranked logit takes no latent choice sets, since people rank what they "
                "are shown, even if they would never choose it. Use `available`."
            )
        if self.diagnostics.hausman_mcfadden:
            problems.add(
                f"{self.source}, diagnostics.hausman_mcfadden: it tests single choices, not rankings. "
                "Use `universal_logit`, or test the first choices with `family: logit`."
            )
        super().check_structure(problems)
