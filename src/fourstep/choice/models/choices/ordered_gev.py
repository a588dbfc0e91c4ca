"""`family: ordered_gev`: a cross-nested logit of ordered alternatives, such as departure times."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, PrivateAttr

from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.nests import Nest
from fourstep.schema import Formula


class OrderedGev(Gev):
    """An ordered GEV model: each run of `span` neighbouring alternatives is a nest. Runs at the ends are shorter."""

    scale: Formula
    span: int = Field(2, ge=2)

    _nests: Mapping[str, Nest] = PrivateAttr(default_factory=dict)  # in place of the runs, once an alternative is added

    def with_nests(self, nests: Mapping[str, Nest]) -> Self:
        copy = self.model_copy()
        copy._nests = nests
        return copy

    def all_nests(self) -> Mapping[str, Nest]:
        if self._nests:
            return self._nests
        labels = list(self.alternatives)
        allocation = Formula(f"1 / {self.span}")
        nests = {}
        for i, end in enumerate(range(1, len(labels) + self.span)):
            run = labels[max(0, end - self.span) : end]
            nests[f"(run {i})"] = Nest(scale=self.scale, members=dict.fromkeys(run, allocation))
        return nests
