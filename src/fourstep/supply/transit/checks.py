"""Mistakes in the settings of transit, and in scenarios that change it."""

from fourstep.errors import listing
from fourstep.expressions import names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula, formulas
from fourstep.sources.transit.timetable import minutes_of
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study
from fourstep.study.transit_periods import periods_of
from fourstep.supply.transit.settings import EVERY_PERIOD, PARTS, TRANSIT_PLACE, ParkAndRide, Transit


def check(names: Names) -> None:
    """Record the mistakes in the settings of transit."""
    config = names.config
    transit = config.transit
    if transit is None:
        for place, changes in names.changes():
            if changes.transit:
                names.problems.add(f"{place}.transit: this needs `transit` in {CONFIG_FILE}")
        return
    if not transit.feeds or not (transit.modes or transit.park_and_ride):
        names.problems.add(f"{TRANSIT_PLACE}: it needs `feeds`, and the `modes` whose trips ride")
        return
    _check_hours(names, transit)
    _check_modes(names, f"{TRANSIT_PLACE}.modes", transit.modes)
    _check_skims(names, f"{TRANSIT_PLACE}.skims", transit.skims)
    for place, formula in formulas(transit.zones, f"{TRANSIT_PLACE}.zones"):
        names.over_zones(place, formula.expr.names)
    _refuse_transit_skims(names, transit, f"{CONFIG_FILE}, distance", [config.distance])
    for file in config.model_files()["period"]:
        _refuse_transit_skims(names, transit, file, [formula for _, formula in formulas(names.study.models[file])])
    _check_feedback(names, transit)
    if transit.park_and_ride:
        _check_park_and_ride(names, transit, transit.park_and_ride)
    _check_changes(names, transit)
    with names.problems.catch():
        _check_crowding(names)


def _check_hours(names: Names, transit: Transit) -> None:
    time_of_day = names.config.time_of_day
    names.problems.known(f"{TRANSIT_PLACE}.hours", "period", transit.hours, periods_of(names.study.base))
    for label, (start, end) in transit.hours.items():
        if time_of_day is None or label not in time_of_day.periods:
            continue
        period_start, period_end = time_of_day.periods[label]
        hours_to_end = (start - period_start) % 24 + minutes_of((start, end)) / 60
        if hours_to_end > minutes_of((period_start, period_end)) / 60 + 1e-9:
            names.problems.add(
                f"{TRANSIT_PLACE}.hours.{label}: they must lie within the period's own, "
                f"{period_start:g} to {period_end:g}"
            )


def _check_modes(names: Names, place: str, labels: list[str]) -> None:
    modes = names.config.modes
    names.problems.known(place, "mode", labels, modes)
    for label in labels:
        if label in modes and modes[label].occupancy:
            names.problems.add(f"{place}: {label} has an `occupancy`, so its whole trip would be driven too")


def _check_skims(names: Names, place: str, skims: dict[str, Formula]) -> None:
    for label, formula in skims.items():
        names.problems.known(f"{place}.{label}", "part of a trip", formula.expr.names, PARTS)


def _refuse_transit_skims(names: Names, transit: Transit, place: str, used: list[Formula]) -> None:
    """Record a mistake if any of the formulas uses one of transit's skims, even through a variable."""
    with names.problems.catch():
        exprs = [substitute(formula.expr, names.study.base.pair_variables) for formula in used]
        if skims := sorted(names_in(exprs) & set(transit.skim_names)):
            names.problems.add(f"{place}: it cannot use transit's skims, as it does {listing(skims)}")


def _check_feedback(names: Names, transit: Transit) -> None:
    feedback = names.config.feedback
    problems = names.problems
    if feedback is None:
        return
    for label in feedback.skims.keys() & set(transit.skim_names):
        problems.add(f"{CONFIG_FILE}, roads.feedback.skims: {label} is transit's, which follows traffic by itself")


def _check_park_and_ride(names: Names, transit: Transit, settings: ParkAndRide) -> None:
    place = f"{TRANSIT_PLACE}.park_and_ride"
    _check_modes(names, f"{place}.mode", [settings.mode])
    if settings.mode in transit.modes:
        names.problems.add(f"{place}.mode: {settings.mode} is in transit.modes too, whose riders walk")
    driven = [label for label, mode in names.config.modes.items() if mode.occupancy]
    names.problems.known(f"{place}.car", "mode with an occupancy", [settings.car], driven)
    _check_skims(names, f"{place}.skims", settings.skims)
    for key, formula in {"car_cost": settings.car_cost, **settings.car_skims}.items():
        names.over_pairs(f"{place}.{key}", formula.expr, households=False)
        _refuse_transit_skims(names, transit, f"{place}.{key}", [formula])
    for scenario_place, changes in names.changes():
        for label, new_mode in changes.modes.items():
            if new_mode.like == settings.mode:
                names.problems.add(
                    f"{scenario_place}.modes.{label}: no mode can be like park-and-ride. Add lines or `lots` instead."
                )


def _check_changes(names: Names, transit: Transit) -> None:
    for place, changes in names.changes():
        for change in changes.transit:
            periods = {*change.periods, *(change.add.headway if change.add else ())} - {EVERY_PERIOD}
            names.problems.known(f"{place}.transit", "period", periods, periods_of(names.study.base))
            if change.lots and transit.park_and_ride is None:
                names.problems.add(f"{place}.transit: `lots` need transit.park_and_ride in {CONFIG_FILE}")
            if "capacity" in change.set and transit.crowding and not transit.crowding.alpha:
                names.problems.add(
                    f"{place}.transit: `capacity` acts only through crowding, which {CONFIG_FILE} turns off. "
                    "Leave out transit.crowding."
                )
            if "on_roads" in change.set and names.config.feedback is None:
                names.problems.add(
                    f"{place}.transit: `on_roads` acts only through congestion, and this study feeds none back. "
                    "State the lines' new speed, as in `set: {speed: speed * 1.2}`."
                )


def _check_crowding(names: Names) -> None:
    """Where only some scenarios give places, each and its reference must measure crowding from the same riders."""
    study = names.study
    for scenario in study.written:
        reference = study.reference(scenario)
        is_crowded = study.crowding(scenario) or study.crowding(reference)
        if is_crowded and _crowded_from(study, scenario) is not _crowded_from(study, reference):
            names.problems.add(
                f"{names.config.scenarios}, {scenario.name}: only some scenarios give the vehicles' places, so its "
                f"crowding cannot be compared with that of {reference.name}. Give the base's in {CONFIG_FILE}, as in "
                "`transit: {capacity: {bus: 70}}`."
            )


def _crowded_from(study: Study, scenario: Scenario) -> Scenario:
    """Return the scenario from whose crowding another's is a change: the nearest parent with none, or the base."""
    not_edits = {"description", "extends", "against", "feedback", "matrices"}
    if not any(layer.model_fields_set - not_edits for layer in scenario.layers):
        return study.base
    return _crowded_from(study, study.parent(scenario)) if study.crowding(scenario) else scenario
