"""Add an alternative that borrows an existing one's utility, constant and place among the nests."""

from collections.abc import Mapping
from typing import Any, TypeVar

from fourstep.choice.models.choices.latent_classes import LatentClass
from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.mixed_logit import ErrorComponents, is_draw
from fourstep.choice.models.choices.nests import Nest
from fourstep.expressions import ONE, Expr, call, inline, name, number, substitute
from fourstep.schema import Formula

T = TypeVar("T")
# The scale of a nest of close substitutes. Its logsum is the better one's utility, to float32's precision.
CLOSE_SCALE = 1e-6


def with_new_alternative(
    model: Gev, label: str, like: str, variables: Mapping[str, Expr], available: Expr, bonus: Expr, scale: float | None
) -> Gev:
    """Return the model with a new alternative `label`, which is a copy of `like`.

    `variables` defines the study's variables for the new alternative, such as its own travel time. `available` is a
    further condition for choosing it, and `bonus` is added to its utility.

    The two form a nest. With no `scale` they are close substitutes: they have the same random terms and are in the same
    choice sets, so everybody takes the better one. Add those last, since a nest's scale is held to its parent's.
    """
    definitions = inline(model.definitions())
    new_variables: dict[str, Expr] = {}

    def with_new_variables(expr: Expr) -> Formula:
        """Rename the expression's variables, so that they can differ from those of the other alternatives."""
        expr = substitute(expr, definitions)
        renames = {}
        for variable in expr.names - model.declared().keys():
            if not is_draw(variable):
                new_name = f"{label}: {variable}"
                new_variables[new_name] = variables.get(variable, name(variable))
                renames[variable] = name(new_name)
        return Formula.of(substitute(expr, renames))

    original = model.alternatives[like]
    settings = {
        "code": None,
        "utility": with_new_variables(original.utility.expr + bonus),
        "available": with_new_variables(call("and", original.available.expr, available)),
        "considered": original.considered and with_new_variables(original.considered.expr),
    }
    alternatives = _with_copy(model.alternatives, label, like)
    alternatives[label] = original.model_copy(update=settings)
    changes: dict[str, Any] = {
        "alternatives": alternatives,
        "errors": model.errors if scale is None else _errors(model.errors, label, like),
        "classes": {key: _latent_class(latent_class, label, like) for key, latent_class in model.classes.items()},
    }
    nests = _nests(model.all_nests(), label, like, scale or CLOSE_SCALE)
    extended = model.model_copy(update=changes).with_nests(nests).within(new_variables)
    return extended.with_substitute(label, like) if scale is None else extended


def _with_copy(items: Mapping[str, T], label: str, like: str) -> dict[str, T]:
    """Return the items with `label` just after `like`, and with the same value."""
    extended = {}
    for key, value in items.items():
        extended[key] = value
        if key == like:
            extended[label] = value
    return extended


def _errors(errors: ErrorComponents, label: str, like: str) -> ErrorComponents:
    factors = {key: _with_copy(loadings, label, like) for key, loadings in errors.factors.items()}
    return errors.model_copy(update={"sd": _with_copy(errors.sd, label, like), "factors": factors})


def _latent_class(latent_class: LatentClass, label: str, like: str) -> LatentClass:
    choice_set = latent_class.alternatives
    if choice_set:
        choice_set = list(_with_copy(dict.fromkeys(choice_set), label, like))
    return latent_class.model_copy(update={"alternatives": choice_set})


def _nests(nests: Mapping[str, Nest], label: str, like: str, scale: float) -> dict[str, Nest]:
    pair = f"({like} and {label})"
    changed = {}
    parent_scales = []
    for key, nest in nests.items():
        members = dict(nest.members)
        if like in members:
            parent_scales.append(nest.scale.expr)
            members[pair] = members.pop(like)
        changed[key] = nest.model_copy(update={"members": members})
    # Above its parent's scale, the pair would draw riders in a way that utility maximisation cannot explain.
    capped = call("min", scale, *parent_scales) if parent_scales else number(scale)
    changed[pair] = Nest(scale=Formula.of(capped), members=dict.fromkeys([like, label], Formula.of(ONE)))
    return changed
