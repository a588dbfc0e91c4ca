"""`family: logit`: multinomial, nested and cross-nested logit, and the base class of the other GEV families."""

from collections.abc import Mapping, Sequence
from typing import Self

from fourstep.arrays import BoolArray, FloatArray
from fourstep.choice.models.choices.model import ChoiceModel
from fourstep.choice.models.choices.nests import Nest, nesting_structure
from fourstep.choice.models.choices.structure import Choice
from fourstep.choice.numerics.kernels import gev
from fourstep.choice.numerics.kernels.base import Kernel
from fourstep.errors import located
from fourstep.expressions import Expr, fix


class Gev(ChoiceModel):
    """The base class of the generalised extreme value (GEV) families: those that amount to a set of nests."""

    def all_nests(self) -> Mapping[str, Nest]:
        """Return the model's nests by name, whether the file states them or the family implies them."""
        raise NotImplementedError

    def with_nests(self, nests: Mapping[str, Nest]) -> Self:
        """Return a copy with other nests."""
        raise NotImplementedError

    def shape(self) -> tuple[gev.Nesting, list[Expr]]:
        with located(self.source):
            return nesting_structure(list(self.alternatives), self.all_nests())

    def kernel(self, choice: Choice, available: Sequence[BoolArray], picked: FloatArray) -> Kernel:
        assert choice.nesting is not None
        if len(choice.nesting.members) == 1:
            return gev.PlainKernel(available, picked)
        return gev.GevKernel(choice.nesting, available, picked)

    def default_starts(self) -> dict[str, float]:
        nests = self.all_nests().values()
        allocations = {allocation.expr.label: 0.5 for nest in nests for allocation in nest.members.values()}
        return allocations | {nest.scale.expr.label: 1.0 for nest in nests}

    def review(self, values: Mapping[str, float]) -> list[str]:
        nests = self.all_nests()
        exprs = {label: fix(self.expand(nest.scale), values) for label, nest in nests.items()}
        scales = {label: expr.value for label, expr in exprs.items() if expr.is_number}
        warnings = {}  # one for all the nests that have the same scale and limit
        for label, scale in scales.items():
            parent_scales = [scales[parent] for parent in scales if label in nests[parent].members]
            limit = min([1.0, *parent_scales])
            if not 0 < scale <= limit * (1 + 1e-9):
                formula = nests[label].scale
                warnings[formula, limit] = (
                    f"the nest scale {formula} is {scale:.3g}, outside (0, {limit:.3g}]: this "
                    "is inconsistent with utility maximisation. Bound it, or change the nests."
                )
        return list(warnings.values())


class Logit(Gev):
    """A multinomial, nested or cross-nested logit."""

    nests: dict[str, Nest] = {}

    def all_nests(self) -> Mapping[str, Nest]:
        return self.nests

    def with_nests(self, nests: Mapping[str, Nest]) -> Self:
        return self.model_copy(update={"nests": dict(nests)})
