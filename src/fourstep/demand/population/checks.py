"""Mistakes in the settings of segments and controls, and in the models that stand in for a Census."""

from fourstep.choice.models.counts.sheffi_sequential import Sequential
from fourstep.expressions import names_in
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
    _check_geographies(names)
    _check_attributes(names)
    _check_control_models(names)


def _check_geographies(names: Names) -> None:
    for label, control in names.config.weighting.controls.items():
        place = f"{CONFIG_FILE}, weighting.controls.{label}"
        if control.geometry and not names.config.zones.geometry:
            names.problems.add(f"{place}.geometry: this needs zones.geometry too")
        if control.zones:
            names.over_zones(f"{place}.zones", [control.zones])


def _check_attributes(names: Names) -> None:
    """Check that segments and controls name only attributes that the seed has."""
    config = names.config
    kind = "household or person attribute" if config.of_persons else "household attribute"
    for place, formula in formulas(config.segments, "segments"):
        names.problems.known(f"{CONFIG_FILE}, {place}", kind, formula.expr.names, traveller_names(names))
    for label, control in config.weighting.controls.items():
        attributes = list(config.attributes)
        if not (control.table or control.model):  # those count households alone
            attributes += config.of_persons
        for place, formula in formulas(control, f"weighting.controls.{label}"):
            names.problems.known(f"{CONFIG_FILE}, {place}", kind, formula.expr.names, attributes)


def _check_control_models(names: Names) -> None:
    controls = names.config.weighting.controls
    for model, labels, used in models_for(names, "ownership", Sequential, "sequential"):
        counted = [controls[label].of for label in labels]
        predicted = names_in(formula.expr for formula in counted if formula)
        with names.problems.catch():
            check_model_names(names, model, (household_names(names) - predicted) | names.zone_ends(used, "o"))
            if model.top is None:
                names.problems.add(f"{model.source}: a control's model needs `top`, its last category")
