"""A new alternative that borrows an old one's utility, constant and place among the nests."""

from collections.abc import Mapping
from typing import Any, TypeVar

from fourstep.choice.models.choices.logit import Gev, Logit
from fourstep.choice.models.choices.nests import Nest
from fourstep.expressions import ONE, Expr, call, inline, name, number, substitute
from fourstep.schema import Formula

T = TypeVar("T")


def with_imitation(
    model: Gev, label: str, like: str, variables: Mapping[str, Expr], available: Expr, bonus: Expr, scale: float | None
) -> Gev:
    """`variables` are the study's, as the new alternative sees them. With a `scale`, the two form a nest."""
    definitions, outer = inline(model.definitions()), dict[str, Expr]()

    def own(expr: Expr) -> Formula:
        expr = substitute(expr, definitions)
        data = {used: f"{label}: {used}" for used in expr.names - model.declared().keys() if not used.startswith("~")}
        outer.update({new: variables.get(used, name(used)) for used, new in data.items()})
        return Formula.of(substitute(expr, {used: name(new) for used, new in data.items()}))

    def beside(items: Mapping[str, T], value: T | None = None) -> dict[str, T]:
        pairs = ([(k, v), (label, v if value is None else value)] if k == like else [(k, v)] for k, v in items.items())
        return dict(pair for some in pairs for pair in some)

    old, errors = model.alternatives[like], model.errors
    new = {
        "code": None,
        "utility": own(old.utility.expr + bonus),
        "available": own(call("and", old.available.expr, available)),
        "considered": old.considered and own(old.considered.expr),
    }
    changes: dict[str, Any] = {
        "alternatives": beside(model.alternatives, old.model_copy(update=new)),
        "errors": errors.model_copy(
            update={"sd": beside(errors.sd), "factors": {k: beside(f) for k, f in errors.factors.items()}}
        ),
        "classes": {
            k: c.model_copy(update={"alternatives": c.alternatives and list(beside(dict.fromkeys(c.alternatives)))})
            for k, c in model.classes.items()
        },
    }
    if isinstance(model, Logit):
        changes["nests"] = _nests(model.nests, label, like, scale)
    return model.model_copy(update=changes).within(outer)


def scales_over(nests: Mapping[str, Nest], member: str) -> list[Expr]:
    """Return the scales of the nests that hold a member."""
    return [nest.scale.expr for nest in nests.values() if member in nest.members]


def _nests(nests: Mapping[str, Nest], label: str, like: str, scale: float | None) -> dict[str, Nest]:
    pair, changed = f"({like} and {label})", {}
    for key, nest in nests.items():
        members = dict(nest.members)
        if like in members:
            members[label if scale is None else pair] = members[like] if scale is None else members.pop(like)
        changed[key] = nest.model_copy(update={"members": members})
    if scale is not None:
        # Above its parent's scale, the pair would draw riders that no traveller's tastes explain.
        capped = call("min", scale, *parents) if (parents := scales_over(nests, like)) else number(scale)
        changed[pair] = Nest(scale=Formula.of(capped), members=dict.fromkeys([like, label], Formula.of(ONE)))
    return changed
