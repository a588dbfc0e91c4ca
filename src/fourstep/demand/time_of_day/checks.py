"""Mistakes in the settings and models of the time of day."""

from fourstep.choice.models.choices.logit import Gev
from fourstep.choice.models.choices.multinomial import Multinomial
from fourstep.demand.time_of_day.settings import DAY, TimeOfDay
from fourstep.expressions import names_in
from fourstep.locations import CONFIG_FILE
from fourstep.study.model_checks import (
    check_alternatives,
    check_model_names,
    models_for,
    pair_names,
    trip_names,
)
from fourstep.study.names import Names


def check(names: Names) -> None:
    config = names.config
    if (timing := config.time_of_day) is None:
        return
    for model, _, used in models_for(names, "period", Gev, "ordered_gev or logit"):
        # Trips are summed over segments before they are given a period, so no household attribute is known.
        applied = {"returning", *pair_names(names, used), *["preferred"] * bool(timing.preferred)}
        with names.problems.catch():
            surveyed = {"period", *trip_names(names, of_persons=False)}
            check_model_names(names, model.within(names.study.base.pair_variables), applied, surveyed)
            check_alternatives(names, model, "period", timing.periods)
            if isinstance(model, Multinomial):
                names.problems.add(f"{model.source}: a period model needs a row for each trip, not counts")
            _same_for_all(names, model)
    _timing(names, timing, f"{CONFIG_FILE}, time_of_day")


def _same_for_all(names: Names, model: Gev) -> None:
    config = names.config
    for scenario in (scenario for scenario in names.study.written if any(layer.set for layer in scenario.layers)):
        used = names_in(model.within(scenario.pair_variables).behavioural_trees)
        for label in sorted(used & {*config.attributes, *config.of_persons}):
            names.problems.add(
                f"{config.scenarios}, {scenario.name}: the model of departure time, {model.source}, is the same for "
                f'everyone, so a variable in it cannot depend on "{label}". Give the mode model a variable of its own.'
            )


def _timing(names: Names, timing: TimeOfDay, place: str) -> None:
    config, survey = names.config, names.config.survey
    names.problems.known(place, "purpose", [*timing.factors, *timing.models], config.purposes)
    for label, factors in timing.factors.items():
        names.problems.known(f"{place}.factors.{label}", "period", factors, timing.periods)
    if (left := config.purposes.keys() - timing.factors.keys()) and not (survey and timing.departure):
        names.problems.add(f"{place}: give `factors` for {', '.join(sorted(left))}, or a survey and its `departure`")
    for key, formula in (("departure", timing.departure), ("preferred", timing.preferred)):
        if formula is not None and survey is not None:
            names.problems.known(
                f"{place}.{key}", "name in survey.trips.columns", formula.expr.names, survey.trips.columns
            )
    if not any(mode.occupancy for mode in config.modes.values()):
        names.problems.add(f"{place}: no mode has an `occupancy`, so there are no vehicles")
    for label, table in timing.fixed.items():
        names.problems.known(f"{place}.fixed.{label}", "period", table.factors or table.columns, timing.periods)
        if label in {*config.modes, "origin", "destination"}:
            names.problems.add(f'{place}.fixed: the name "{label}" is taken. Choose another.')
        if DAY in table.columns and DAY not in timing.periods and not table.factors:
            names.problems.add(f"{place}.fixed.{label}: a daily table needs `factors`")
