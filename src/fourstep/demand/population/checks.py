"""Mistakes in the settings of segments and controls, and in the models that stand in for a Census."""

from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.locations import CONFIG_FILE
from fourstep.schema import formulas
from fourstep.study.model_checks import (
    check_model_names,
    household_names,
    models_for,
    traveller_names,
)
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    kind = "household or person attribute" if config.of_persons else "household attribute"
    for label, control in config.weighting.controls.items():
        if control.geometry and not config.zones.geometry:
            names.problems.add(f"{CONFIG_FILE}, weighting.controls.{label}.geometry: this needs zones.geometry too")
        names.over_zones(f"{CONFIG_FILE}, weighting.controls.{label}.zones", [control.zones] if control.zones else [])
    for place, formula in formulas(config.segments, "segments"):
        names.problems.known(f"{CONFIG_FILE}, {place}", kind, formula.expr.names, traveller_names(names))
    for label, control in config.weighting.controls.items():
        known = [*config.attributes, *(() if control.table or control.model else config.of_persons)]
        for place, formula in formulas(control, f"weighting.controls.{label}"):
            names.problems.known(f"{CONFIG_FILE}, {place}", kind, formula.expr.names, known)
    for model, controls, used in models_for(names, "ownership", Sequential, "sequential"):
        counted = {
            label for control in controls if (of := config.weighting.controls[control].of) for label in of.expr.names
        }
        with names.problems.catch():
            check_model_names(names, model, (household_names(names) - counted) | names.zone_ends(used, "o"))
            if model.top is None:
                names.problems.add(f"{model.source}: a control's model needs `top`, its last category")
