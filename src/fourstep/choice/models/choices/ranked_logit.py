"""`family: ranked_logit`: the rank-ordered, or exploded, logit of stated rankings."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pydantic import Field

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.base import Alternative
from fourstep.choice.models.choices.bound import BoundModel
from fourstep.choice.models.choices.cases import Cases
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.nests import nesting_structure
from fourstep.choice.models.choices.rank_data import RankData, checked_ranks, ranks_from_codes, ranks_from_rows
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.choice.numerics.kernels.ranked_logit import RankingKernel, exploded
from fourstep.errors import InputError, Problems
from fourstep.expressions import Expr
from fourstep.schema import Formula, refuse


class RankedAlternative(Alternative):
    """An alternative, with the column of wide data that has its rank."""

    rank: Formula | None = None


class RankedLogit(ChoiceModel):
    """A rank-ordered logit. It is not a `Gev`, so a study cannot use it: a survey's trips have no ranks."""

    picked_word: ClassVar[str] = "ranked"

    data: RankData = RankData()
    alternatives: dict[str, RankedAlternative] = Field(min_length=2)  # type: ignore[assignment]

    @classmethod
    def shorthand(cls, value: object) -> object:
        if isinstance(value, Mapping) and "nests" in value:
            raise refuse(
                "a ranked logit takes no `nests`: with them, a ranking is not a run of independent choices. "
                "`errors.factors` gives alternatives a shared error."
            )
        return value

    def shape(self) -> tuple[Nesting, list[Expr]]:
        return nesting_structure(list(self.alternatives), {})

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        return RankingKernel(available, picked)

    def stages(self, picked: FloatArray, available: BoolArray) -> list[tuple[FloatArray, BoolArray]]:
        return exploded(picked, available)

    def picked(self, cases: Cases) -> FloatArray:
        """Return the ranks as (alternatives, cases): from 1, with 0 for the unranked."""
        columns = [alternative.rank for alternative in self.alternatives.values() if alternative.rank is not None]
        if self.data.ranking is not None:
            ranks = ranks_from_codes(self, cases.table, self.data.ranking, self.codes)
        elif self.data.rank is not None:
            ranks = ranks_from_rows(cases, self.expand(self.data.rank))
        elif columns:
            ranks = [cases.table.evaluate(self.expand(column)) for column in columns]
        else:
            raise InputError(
                f"{self.source}: estimation needs a `rank` for each alternative, or data.ranking, "
                "or data.rank in long data"
            )
        return checked_ranks(cases.table, ranks, BoundModel.of(self, cases).available)

    def check_structure(self, problems: Problems) -> None:
        lacking = [label for label, alternative in self.alternatives.items() if alternative.rank is None]
        if len(lacking) < len(self.alternatives):
            if self.data.case is not None or self.data.ranking is not None:
                problems.add(f"{self.source}, alternatives: `rank` is for wide data that has no data.ranking")
            elif lacking:
                problems.add(f"{self.source}, alternatives: there is no `rank` for {', '.join(lacking)}")
        choice_set_places = [
            f"alternatives.{label}.considered"
            for label, alternative in self.alternatives.items()
            if alternative.considered
        ]
        choice_set_places += [
            f"classes.{label}.alternatives" for label, latent_class in self.classes.items() if latent_class.alternatives
        ]
        for place in choice_set_places:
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
