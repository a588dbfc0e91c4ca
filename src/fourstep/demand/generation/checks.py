"""Mistakes in the settings and models of trip generation."""

from fourstep.choice.models.base import Model
from fourstep.choice.models.counts.base import CountModel
from fourstep.choice.models.counts.roys_identity import Roy
from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.locations import CONFIG_FILE
from fourstep.study.model_checks import (
    check_model_names,
    household_names,
    models_for,
)
from fourstep.study.names import Names

# Each method's class of model, and the families that an error suggests.
_FAMILIES: dict[str, tuple[type[Model], str]] = {
    "sheffi": (Sequential, "sequential; other count models go under generation.counts"),
    "counts": (CountModel, "poisson, negative_binomial, rates or sequential"),
    "roy": (Roy, "roy"),
}


def check(names: Names) -> None:
    config = names.config
    for key, files in (("sheffi", config.generation.sheffi), ("counts", config.generation.counts)):
        if files is not None:
            names.every(f"{CONFIG_FILE}, generation.{key}", "purpose", files, config.purposes)
    for method, (kind, families) in _FAMILIES.items():
        for model, _, used in models_for(names, method, kind, families):
            with names.problems.catch():
                _check_model(names, model, used)


def _check_model(names: Names, model: Model, used: set[str]) -> None:
    config = names.config
    # Each of these is known for every purpose, as in `accessibility_hbw`.
    by_purpose = ["accessibility"]
    forecast_names = household_names(names) | names.zone_ends(used, "o")
    survey_names = [f"trips_{purpose}" for purpose in config.purposes]
    if isinstance(model, Roy):  # one model of all purposes
        by_purpose += ["price", "value_of_time"]
        forecast_names |= {"value_of_time"}
    else:
        forecast_names |= {"accessibility", "purpose"}
        survey_names.append("trips")
    forecast_names |= {f"{variable}_{purpose}" for variable in by_purpose for purpose in config.purposes}
    check_model_names(names, model, forecast_names, survey_names)

    if config.survey is None and isinstance(model, Sequential) and model.top and not model.top_mean:
        names.problems.add(f"{model.source}: with no survey, `top` needs `top_mean`")
    if isinstance(model, Roy) and model.goods.keys() != config.purposes.keys():
        names.problems.add(f"{model.source}, goods: they must be the purposes, {', '.join(config.purposes)}")
