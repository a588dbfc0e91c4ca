"""Mistakes in destination models, targets of attractions, and joint estimation."""

from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.choice.models.destination import Destination
from fourstep.errors import Problems
from fourstep.locations import CONFIG_FILE
from fourstep.study.model_checks import (
    check_model_names,
    models_for,
    pair_names,
    traveller_names,
    trip_names,
)
from fourstep.study.names import Names
from fourstep.study.study import Study


def check(names: Names) -> None:
    config = names.config
    for model, _, used in models_for(names, "destination", Destination, "destination"):
        with names.problems.catch():
            check_model_names(
                names, model, traveller_names(names) | pair_names(names, used), trip_names(names, of_persons=True)
            )
            asked = model.diagnostics
            if asked.compare_by or asked.elasticities or (model.transfer and model.transfer.shares):
                names.problems.add(
                    f"{model.source}: a destination model has no table of shares. "
                    "See validation.parquet and the scenarios."
                )
    if config.joint is not None and not names.problems.found:
        _joint(names.study, names.problems)
    home_based = [purpose for purpose in config.purposes.values() if purpose.home_based]
    if config.survey is None and 1 < len(home_based) < len(config.purposes) and not all(p.share for p in home_based):
        names.problems.add(
            f"{CONFIG_FILE}, purposes: with no survey, each home-based purpose needs its `share` of trips, to tell "
            "where the other trips start"
        )
    names.problems.known(f"{CONFIG_FILE}, attractions", "purpose", config.attractions, config.purposes)
    for label, limit in config.attractions.items():
        names.over_zones(f"{CONFIG_FILE}, attractions.{label}", limit.target.expr.names)


def _joint(study: Study, problems: Problems) -> None:
    config, place = study.config, f"{CONFIG_FILE}, joint"
    assert config.joint is not None
    problems.known(f"{place}.purposes", "purpose", config.joint.purposes, config.purposes)
    if config.survey is None:
        problems.add(f"{place}: joint estimation needs a survey")
    for label, purpose in config.purposes.items():
        model = study.mode(label, study.base)
        if label not in config.joint_purposes:
            if {purpose.mode, purpose.destination}.intersection(config.joint_files):
                problems.add(f"{place}.purposes: {label} shares a model file with a joint purpose, so list it too")
        elif isinstance(model, Multinomial) or model.is_mixture():
            problems.add(
                f"{model.source}: joint estimation needs one GEV model of each trip's mode. Mixtures and household "
                "frequencies are estimated in two stages."
            )
    for file in config.joint_files:
        asked, transfer = study.models[file].diagnostics, study.models[file].transfer
        if asked.model_fields_set or (transfer and transfer.method in ("shares", "combine")):
            problems.add(f"{file}: `diagnostics`, and transfer by shares or combination, are for a model fitted alone")
    with problems.catch():
        study.joint_model()
