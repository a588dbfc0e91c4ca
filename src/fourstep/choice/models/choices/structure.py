"""A choice among alternatives, as trees."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.expressions import ONE, ZERO, Expr, call, names_in

# Changes a tree, and is told whether the tree is a condition.
Change = Callable[[Expr, bool], Expr]


@dataclass(frozen=True)
class Choice:
    """One class's choice. `inputs` are the kernel's, with the utilities first; probit has no `nesting`.

    `sets` are the choice sets that a person may have, each with a weight in proportion to its chance.
    `carried` are other trees of the class, which play no part in the choice but are changed along with it.
    """

    alternatives: tuple[str, ...]
    nesting: Nesting | None
    available: tuple[Expr, ...]
    inputs: tuple[Expr, ...]
    sets: tuple[tuple[frozenset[int], Expr], ...] = ()
    membership: Expr = ZERO
    carried: tuple[Expr, ...] = ()

    @property
    def trees(self) -> list[Expr]:
        return [*self.available, *self.inputs, *(weight for _, weight in self.sets), self.membership]

    @property
    def names(self) -> set[str]:
        return names_in(self.trees)

    def map(self, change: Change) -> "Choice":
        return replace(
            self,
            available=tuple(change(expr, True) for expr in self.available),
            inputs=tuple(change(expr, False) for expr in self.inputs),
            sets=tuple((members, change(weight, False)) for members, weight in self.sets),
            membership=change(self.membership, False),
            carried=tuple(change(expr, False) for expr in self.carried),
        )

    def plus(self, constants: Iterable[float]) -> "Choice":
        """Add a constant to each utility."""
        shifted = [utility + float(constant) for utility, constant in zip(self.inputs, constants, strict=False)]
        return replace(self, inputs=(*shifted, *self.inputs[len(shifted) :]))

    def by_set(self) -> list[tuple[Expr, "Choice"]]:
        """Return each set's probability, and the choice within it."""
        if not self.sets:
            return [(ONE, self)]
        within = [
            replace(self, sets=(), available=tuple(a if j in members else ZERO for j, a in enumerate(self.available)))
            for members, _ in self.sets
        ]
        return list(zip(_shares([weight for _, weight in self.sets], within), within, strict=True))


def components(classes: Sequence[Choice]) -> list[tuple[Expr, Choice]]:
    """Return the plain choices that a mixture of classes and sets is made of, each with its probability."""
    if len(classes) == 1:
        return classes[0].by_set()
    top = call("max", *(choice.membership for choice in classes))
    chances = _shares([call("exp", choice.membership - top) for choice in classes], classes)
    return [(chance * inner, part) for chance, c in zip(chances, classes, strict=True) for inner, part in c.by_set()]


def _shares(weights: Sequence[Expr], choices: Sequence[Choice]) -> list[Expr]:
    """Scale weights to sum to one over the choices that offer anything."""
    counted = [call("where", call("or", *c.available), w, 0) for w, c in zip(weights, choices, strict=True)]
    total = call("max", call("+", *counted), 1e-30)
    return [weight / total for weight in counted]
