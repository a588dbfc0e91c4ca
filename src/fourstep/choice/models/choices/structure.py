"""A choice among alternatives, written as expressions: the form that estimation and forecasts both use."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from fourstep.choice.numerics.kernels.gev import Nesting
from fourstep.expressions import ONE, ZERO, Expr, call, names_in

# Rewrites an expression. The second argument says whether the expression is a condition.
ExprRewrite = Callable[[Expr, bool], Expr]


@dataclass(frozen=True)
class Choice:
    """The choice of one latent class, as expressions.

    - `nesting`: the nests, or None for a probit.
    - `available`: each alternative's condition.
    - `inputs`: the kernel's inputs, with the utilities first.
    - `sets`: the latent choice sets, each with a weight in proportion to its probability.
    - `membership`: the class's utility in the logit of class membership.
    - `carried`: other expressions of the class, which play no part in the choice but are rewritten along with it.
    """

    alternatives: tuple[str, ...]
    nesting: Nesting | None
    available: tuple[Expr, ...]
    inputs: tuple[Expr, ...]
    sets: tuple[tuple[frozenset[int], Expr], ...] = ()
    membership: Expr = ZERO
    carried: tuple[Expr, ...] = ()

    @property
    def utilities(self) -> tuple[Expr, ...]:
        return self.inputs[: len(self.alternatives)]

    @property
    def trees(self) -> list[Expr]:
        """Every expression that plays a part in the choice."""
        return [*self.available, *self.inputs, *(weight for _, weight in self.sets), self.membership]

    @property
    def names(self) -> set[str]:
        """The variables, parameters and draws that the choice uses."""
        return names_in(self.trees)

    def map(self, change: ExprRewrite) -> "Choice":
        """Return the choice with every expression rewritten by `change`."""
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
        """Return each latent choice set's probability, and the choice within that set."""
        if not self.sets:
            return [(ONE, self)]
        choices = []
        for members, _ in self.sets:
            available = tuple(condition if j in members else ZERO for j, condition in enumerate(self.available))
            choices.append(replace(self, sets=(), available=available))
        chances = _normalised([weight for _, weight in self.sets], choices)
        return list(zip(chances, choices, strict=True))


def components(classes: Sequence[Choice]) -> list[tuple[Expr, Choice]]:
    """Return (probability, choice) for each combination of a latent class and a latent choice set."""
    if len(classes) == 1:
        return classes[0].by_set()
    largest = call("max", *(choice.membership for choice in classes))
    class_chances = _normalised([call("exp", choice.membership - largest) for choice in classes], classes)
    parts = []
    for class_chance, class_choice in zip(class_chances, classes, strict=True):
        parts += [(class_chance * set_chance, choice) for set_chance, choice in class_choice.by_set()]
    return parts


def _normalised(weights: Sequence[Expr], choices: Sequence[Choice]) -> list[Expr]:
    """Scale weights to sum to one over the choices that have an available alternative. The others get 0."""
    counted = [
        call("where", call("or", *choice.available), weight, 0) for weight, choice in zip(weights, choices, strict=True)
    ]
    total = call("max", call("+", *counted), 1e-30)
    return [weight / total for weight in counted]
