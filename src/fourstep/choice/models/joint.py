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
    """Return the name that each parameter of the model called `label` has in the joint model."""
    return {parameter: parameter if parameter in shared else f"{label}.{parameter}" for parameter in model.declared()}


def renamed(expr: Expr, names: Mapping[str, str]) -> Expr:
    """Return the expression with each of the keys of `names` replaced by its value."""
    return substitute(expr, {old: name(new) for old, new in names.items()})


def merge_models(models: Mapping[str, Model], shared: Sequence[str], source: str) -> Model:
    """Return one model that has the parameters of all the `models`, with the `shared` ones once."""
    problems = Problems()
    parameters: dict[str, Parameter] = {}
    for label, model in models.items():
        names = joint_names(model, label, shared)
        for plain_name, parameter in model.declared().items():
            if parameter.tied is not None:
                quoted = renamed(parameter.tied.expr, {old: f"`{new}`" for old, new in names.items()})
                parameter = Parameter(tied=Formula(repr(quoted)))
            first = parameters.setdefault(names[plain_name], parameter)
            if first.model_dump(exclude={"start"}) != parameter.model_dump(exclude={"start"}):
                problems.add(f'{source}: the shared parameter "{plain_name}" is declared differently in {model.source}')
    declared = {label for model in models.values() for label in model.declared()}
    if absent := sorted(set(shared) - declared):
        raise InputError(*(f"{source}.shared: {unknown('parameter', label, declared)}" for label in absent))
    problems.raise_any()
    return Model(family=JOINT, parameters=parameters).named(source)
