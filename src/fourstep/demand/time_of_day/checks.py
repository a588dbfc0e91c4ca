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

_PLACE = f"{CONFIG_FILE}, time_of_day"


def check(names: Names) -> None:
    time_of_day = names.config.time_of_day
    if time_of_day is None:
        return
    for model, _, used in models_for(names, "period", Gev, "ordered_gev or logit"):
        with names.problems.catch():
            _check_model(names, time_of_day, model, used)
            _check_same_for_everyone(names, model)
    _check_factors(names, time_of_day)
    if not any(mode.occupancy for mode in names.config.modes.values()):
        names.problems.add(f"{_PLACE}: no mode has an `occupancy`, so there are no vehicles")
    _check_fixed_tables(names, time_of_day)
    if not names.problems.found:
        _check_priced(names, time_of_day)


def _check_model(names: Names, time_of_day: TimeOfDay, model: Gev, used: set[str]) -> None:
    # Trips are summed over segments before they are given a period, so no household attribute is known.
    forecast_names = {"returning", *pair_names(names, used)}
    if time_of_day.preferred:
        forecast_names.add("preferred")
    survey_names = {"period", *trip_names(names, of_persons=False)}
    check_model_names(names, model.within(names.study.base.pair_variables), forecast_names, survey_names)
    check_alternatives(names, model, "period", time_of_day.periods)
    if isinstance(model, Multinomial):
        names.problems.add(f"{model.source}: a period model needs a row for each trip, not counts")


def _check_same_for_everyone(names: Names, model: Gev) -> None:
    """Check that no scenario makes one of the model's variables depend on the traveller."""
    config = names.config
    for scenario in names.study.written:
        if not any(layer.set for layer in scenario.layers):
            continue
        used = names_in(model.within(scenario.pair_variables).behavioural_trees)
        for label in sorted(used & {*config.attributes, *config.of_persons}):
            names.problems.add(
                f"{config.scenarios}, {scenario.name}: the model of departure time, {model.source}, is the same for "
                f'everyone, so a variable in it cannot depend on "{label}". Give the mode model a variable of its own.'
            )


def _check_priced(names: Names, time_of_day: TimeOfDay) -> None:
    """Check that a model's logsum can be turned into money, where it answers a skim and so reaches a verdict."""
    study = names.study
    if not names.config.appraisal.projects:
        return
    for file in dict.fromkeys(time_of_day.models.values()):
        model = study.models[file]
        answers_skims = not names_in(model.behavioural_trees).isdisjoint(study.base.pair_names)
        if answers_skims and isinstance(model, Gev) and model.sensitivity is None and not study.unpriced:
            names.problems.add(
                f"{file}: it has no `sensitivity`, so a change of period has no worth in a benefit. State the utility "
                "of money and of a minute, as in `sensitivity: {cost: b_time * 60 / 12, time: b_time}` for 12 an hour."
            )


def _check_factors(names: Names, time_of_day: TimeOfDay) -> None:
    """Check that every purpose has factors, or a survey to take its times from."""
    config = names.config
    survey = config.survey
    problems = names.problems
    problems.known(_PLACE, "purpose", [*time_of_day.factors, *time_of_day.models], config.purposes)
    for purpose, factors in time_of_day.factors.items():
        problems.known(f"{_PLACE}.factors.{purpose}", "period", factors, time_of_day.periods)
    without_factors = sorted(config.purposes.keys() - time_of_day.factors.keys())
    if without_factors and not (survey and time_of_day.departure):
        problems.add(f"{_PLACE}: give `factors` for {', '.join(without_factors)}, or a survey and its `departure`")
    for key, formula in (("departure", time_of_day.departure), ("preferred", time_of_day.preferred)):
        if formula is not None and survey is not None:
            problems.known(f"{_PLACE}.{key}", "name in survey.trips.columns", formula.expr.names, survey.trips.columns)


def _check_fixed_tables(names: Names, time_of_day: TimeOfDay) -> None:
    config = names.config
    years = {label for project in config.appraisal.projects.values() for label in project.years.values()}
    changes_roads = any(scenario.changes_roads for label, scenario in names.study.scenarios.items() if label in years)
    if time_of_day.fixed and config.roads is None and changes_roads:
        names.problems.add(
            f"{_PLACE}.fixed: with no `roads`, a project would leave out what these vehicles gain. Give them a class, "
            f"as in `classes: {{freight: {{vehicles: {next(iter(time_of_day.fixed))}, value_of_time: 45}}}}` there."
        )
    for label, table in time_of_day.fixed.items():
        names.problems.known(f"{_PLACE}.fixed.{label}", "period", table.factors or table.columns, time_of_day.periods)
        if label in {*names.config.modes, "origin", "destination"}:
            names.problems.add(f'{_PLACE}.fixed: the name "{label}" is taken. Choose another.')
        if DAY in table.columns and DAY not in time_of_day.periods and not table.factors:
            names.problems.add(f"{_PLACE}.fixed.{label}: a daily table needs `factors`")
