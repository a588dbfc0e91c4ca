"""Several model files as one set of parameters, for joint estimation.

A parameter that is not shared is named after its file: hbw_mode.b_time.
"""

from collections.abc import Mapping, Sequence

from fourstep.choice.models.base import Model
from fourstep.choice.models.parameters import Parameter
from fourstep.errors import InputError, Problems, unknown
from fourstep.expressions import Expr, name, substitute
from fourstep.schema import Formula

JOINT = "joint"


def joint_names(model: Model, label: str, shared: Sequence[str]) -> dict[str, str]:
    return {p: p if p in shared else f"{label}.{p}" for p in model.declared()}


def renamed(expr: Expr, names: Mapping[str, str]) -> Expr:
    return substitute(expr, {old: name(new) for old, new in names.items()})


def merge(models: Mapping[str, Model], shared: Sequence[str], source: str) -> Model:
    problems, parameters = Problems(), dict[str, Parameter]()
    for label, model in models.items():
        names = joint_names(model, label, shared)
        for own, parameter in model.declared().items():
            if parameter.tied is not None:
                quoted = renamed(parameter.tied.expr, {old: f"`{new}`" for old, new in names.items()})
                parameter = Parameter(tied=Formula(repr(quoted)))
            first = parameters.setdefault(names[own], parameter)
            if first.model_dump(exclude={"start"}) != parameter.model_dump(exclude={"start"}):
                problems.add(f'{source}: the shared parameter "{own}" is declared differently in {model.source}')
    everyone = {p for model in models.values() for p in model.declared()}
    if absent := sorted(set(shared) - everyone):
        raise InputError(*(f"{source}.shared: {unknown('parameter', p, everyone)}" for p in absent))
    problems.raise_any()
    return Model(family=JOINT, parameters=parameters).named(source)
