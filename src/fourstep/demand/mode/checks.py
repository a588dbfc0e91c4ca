"""Mistakes in the modes, their models, and scenarios' new modes."""

from fourstep.choice.models.choices.logit import Gev, Logit
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.demand.mode.settings import EVERY_PURPOSE
from fourstep.expressions import substitute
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
from fourstep.study.scenarios import Changes


def check(names: Names) -> None:
    config = names.config
    for label, mode in config.modes.items():
        if mode.occupancy and list(mode.occupancy) != [EVERY_PURPOSE]:
            names.every(f"{CONFIG_FILE}, modes.{label}.occupancy", "purpose", mode.occupancy, config.purposes)
    for model, purposes, used in models_for(names, "mode", Gev, "logit, ordered_gev, dogit, binomial or multinomial"):
        with names.problems.catch():
            _model(names, model, purposes, used)
    for place, changes in names.changes():
        _new_modes(names, place, changes)


def _model(names: Names, model: Gev, purposes: list[str], used: set[str]) -> None:
    config, problems, source, applied = names.config, names.problems, model.source, {"purpose", *household_names(names)}
    if isinstance(model, Multinomial):
        if all(config.purposes[purpose].home_based for purpose in purposes):
            applied |= names.zone_ends(used, "o")
        elif any(label.startswith("o.") for label in used):
            problems.add(f"{source}: a household's mode split cannot use `o.` for trips that start away from home")
        check_model_names(names, model, applied, (f"trips_{mode}" for mode in config.modes))
    else:
        applied |= traveller_names(names) | pair_names(names, used)
        check_model_names(names, model, applied, trip_names(names, of_persons=True))
    check_alternatives(names, model, "mode", config.modes)
    if config.generation.roy and isinstance(model, Multinomial):
        problems.add(f"{source}: a household mode split has no time or cost, so it gives Roy's identity no price")
    elif config.generation.roy and model.sensitivity is None:
        problems.add(
            f"{source}: Roy's identity needs `sensitivity: {{cost: ..., time: ...}}`, "
            "the utility of one more unit of money "
            "and of one more minute"
        )


def _new_modes(names: Names, place: str, changes: Changes) -> None:
    config = names.config
    used = {mode for purpose in config.purposes for mode in names.modes_of(purpose)}
    for label, new in changes.modes.items():
        at = f"{place}.modes.{label}"
        if label in {
            *config.modes,
            *config.vehicle_tables,
            "origin",
            "destination",
        }:
            names.problems.add(f"{at}: this name is taken. Change an existing mode with `set` or `parameters`.")
        names.problems.known(f"{at}.like", "mode", [new.like], used)
        names.problems.known(f"{at}.with", "skim or variable", new.variables, names.study.base.pair_names)
        for key, formula in formulas(new):
            names.over_pairs(f"{at}.{key.replace('variables', 'with', 1)}", formula.expr)
        if new.occupancy and list(new.occupancy) != [EVERY_PURPOSE]:
            names.every(f"{at}.occupancy", "purpose", new.occupancy, config.purposes)
        if not names.problems.found:
            _reaches_utility(names, at, label, changes)


def _reaches_utility(names: Names, place: str, label: str, changes: Changes) -> None:
    """A variable that the old mode does not use would leave the new one its twin, in silence."""
    new, files = changes.modes[label], names.config.model_files()["mode"]
    models = [m for file in files if isinstance(m := names.study.models[file], Gev) and new.like in m.alternatives]
    if new.scale is not None and not all(isinstance(model, Logit) for model in models):
        names.problems.add(f"{place}.scale: an ordered model has no nests to add to")
    for variable in new.variables:
        marked = names.study.base.pair_variables_with({variable: Formula("`(probe)`")})
        utilities = [m.within(marked).expand(f) for m in models for _, f in formulas(m.alternatives[new.like])]
        paid = [substitute(p[new.like].expr, marked) for p in names.config.revenue.values() if new.like in p]
        if not any("(probe)" in expr.names for expr in utilities + paid):
            names.problems.add(f"{place}.with: {new.like} does not use {variable}")
