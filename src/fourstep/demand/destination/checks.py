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
            _check_model(names, model, used)
    if config.joint is not None and not names.problems.found:
        _check_joint(names.study, names.problems)
    _check_purpose_shares(names)
    names.problems.known(f"{CONFIG_FILE}, attractions", "purpose", config.attractions, config.purposes)
    for purpose, attractions in config.attractions.items():
        names.over_zones(f"{CONFIG_FILE}, attractions.{purpose}", attractions.target.expr.names)


def _check_model(names: Names, model: Destination, used: set[str]) -> None:
    forecast_names = traveller_names(names) | pair_names(names, used)
    check_model_names(names, model, forecast_names, trip_names(names, of_persons=True))
    diagnostics = model.diagnostics
    if diagnostics.compare_by or diagnostics.elasticities or (model.transfer and model.transfer.shares):
        names.problems.add(
            f"{model.source}: a destination model has no table of shares. See validation.parquet and the scenarios."
        )


def _check_purpose_shares(names: Names) -> None:
    """Non-home-based trips start where home-based ones end, so the mix of home-based purposes must be known."""
    config = names.config
    home_based = [purpose for purpose in config.purposes.values() if purpose.home_based]
    needs_mix = 1 < len(home_based) < len(config.purposes)
    if needs_mix and config.survey is None and not all(purpose.share for purpose in home_based):
        names.problems.add(
            f"{CONFIG_FILE}, purposes: with no survey, each home-based purpose needs its `share` of trips, to tell "
            "where the other trips start"
        )


def _check_joint(study: Study, problems: Problems) -> None:
    config = study.config
    place = f"{CONFIG_FILE}, joint"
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
        has_diagnostics = study.models[file].diagnostics.model_fields_set
        transfer = study.models[file].transfer
        if has_diagnostics or (transfer and transfer.method in ("shares", "combine")):
            problems.add(f"{file}: `diagnostics`, and transfer by shares or combination, are for a model fitted alone")
    with problems.catch():
        study.joint_model()
