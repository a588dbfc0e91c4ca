"""Mistakes in the modes, their models, and scenarios' new modes."""

from collections.abc import Mapping

from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.demand.mode.settings import EVERY_PURPOSE, NewMode
from fourstep.expressions import names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula, formulas
from fourstep.study.model_checks import (
    check_alternatives,
    check_model_names,
    household_names,
    models_for,
    pair_names,
    traveller_names,
    trip_names,
)
from fourstep.study.names import Names

_PROBE = "(probe)"  # a name that no study can have, put in a variable's place to see where it is used


def check(names: Names) -> None:
    for label, mode in names.config.modes.items():
        _check_occupancy(names, f"{CONFIG_FILE}, modes.{label}", mode.occupancy)
    for model, purposes, used in models_for(names, "mode", Gev, "logit, ordered_gev, dogit, binomial or multinomial"):
        with names.problems.catch():
            _check_model_names(names, model, purposes, used)
            check_alternatives(names, model, "mode", names.config.modes)
            if names.config.generation.roy:
                _check_gives_prices(names, model)
    for place, changes in names.changes():
        for label, mode_added in changes.modes.items():
            _check_new_mode(names, f"{place}.modes.{label}", label, mode_added)


def _check_occupancy(names: Names, place: str, occupancy: Mapping[str, float] | None) -> None:
    if occupancy and list(occupancy) != [EVERY_PURPOSE]:
        names.every(f"{place}.occupancy", "purpose", occupancy, names.config.purposes)


def _check_model_names(names: Names, model: Gev, purposes: list[str], used: set[str]) -> None:
    config = names.config
    forecast_names = {"purpose", *household_names(names)}
    if not isinstance(model, Multinomial):
        forecast_names |= traveller_names(names) | pair_names(names, used)
        check_model_names(names, model, forecast_names, trip_names(names, of_persons=True))
        return
    # A model of each household's counts of trips by mode knows its home zone, and no destination.
    if all(config.purposes[purpose].home_based for purpose in purposes):
        forecast_names |= names.zone_ends(used, "o")
    elif any(label.startswith("o.") for label in used):
        names.problems.add(
            f"{model.source}: a household's mode split cannot use `o.` for trips that start away from home"
        )
    check_model_names(names, model, forecast_names, [f"trips_{mode}" for mode in config.modes])


def _check_gives_prices(names: Names, model: Gev) -> None:
    """Check that a mode model can give Roy's identity the price of a trip."""
    if isinstance(model, Multinomial):
        names.problems.add(
            f"{model.source}: a household mode split has no time or cost, so it gives Roy's identity no price"
        )
    elif model.sensitivity is None:
        names.problems.add(
            f"{model.source}: Roy's identity needs `sensitivity: {{cost: ..., time: ...}}`, "
            "the utility of one more unit of money and of one more minute"
        )


def _check_new_mode(names: Names, place: str, label: str, mode: NewMode) -> None:
    config = names.config
    if label in {*config.modes, *config.vehicle_tables, "origin", "destination"}:
        names.problems.add(f"{place}: this name is taken. Change an existing mode with `set` or `parameters`.")
    modes_in_use = {existing for purpose in config.purposes for existing in names.modes_of(purpose)}
    names.problems.known(f"{place}.like", "mode", [mode.like], modes_in_use)
    names.problems.known(f"{place}.with", "skim or variable", mode.variables, names.study.base.pair_names)
    for key, formula in formulas(mode):
        names.over_pairs(f"{place}.{key.replace('variables', 'with', 1)}", formula.expr)
    _check_occupancy(names, place, mode.occupancy)
    if names.problems.found:
        return

    mode_models = [names.study.models[file] for file in config.model_files()["mode"]]
    models = [model for model in mode_models if isinstance(model, Gev) and mode.like in model.alternatives]
    # A variable that the old mode does not use would silently leave the new one its twin.
    for variable in mode.variables:
        if not _uses_variable(names, models, mode.like, variable):
            names.problems.add(f"{place}.with: {mode.like} does not use {variable}")


def _uses_variable(names: Names, models: list[Gev], mode: str, variable: str) -> bool:
    """Say whether a variable reaches a mode's utility, its availability or its revenue."""
    probed = names.study.base.pair_variables_with({variable: Formula(f"`{_PROBE}`")})
    exprs = [
        model.within(probed).expand(formula) for model in models for _, formula in formulas(model.alternatives[mode])
    ]
    exprs += [substitute(prices[mode].expr, probed) for prices in names.config.revenue.values() if mode in prices]
    return _PROBE in names_in(exprs)
