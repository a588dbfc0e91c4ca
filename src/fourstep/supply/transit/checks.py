"""Mistakes in the settings of transit, and in scenarios that change it."""

from fourstep.errors import listing
from fourstep.expressions import names_in, substitute
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula, formulas
from fourstep.sources.transit.timetable import minutes_of
from fourstep.study.names import Names
from fourstep.supply.transit.settings import EVERY_PERIOD, PARTS, ParkAndRide, Transit
from fourstep.supply.transit.steps.feeds import PLACE, periods_of


def check(names: Names) -> None:
    config, problems = names.config, names.problems
    if (transit := config.transit) is None:
        for place in (place for place, changes in names.changes() if changes.transit):
            problems.add(f"{place}.transit: this needs `transit` in {CONFIG_FILE}")
        return
    if not transit.feeds or not (transit.modes or transit.park_and_ride):
        problems.add(f"{PLACE}: it needs `feeds`, and the `modes` whose trips ride")
        return
    problems.known(f"{PLACE}.hours", "period", transit.hours, periods_of(names.study.base))
    for label, (start, end) in transit.hours.items():
        whole = config.time_of_day.periods.get(label) if config.time_of_day else None
        if whole and (start - whole[0]) % 24 + minutes_of((start, end)) / 60 > minutes_of(whole) / 60 + 1e-9:
            problems.add(f"{PLACE}.hours.{label}: they must lie within the period's own, {whole[0]:g} to {whole[1]:g}")
    _riders(names, f"{PLACE}.modes", transit.modes)
    for label, formula in transit.skims.items():
        problems.known(f"{PLACE}.skims.{label}", "part of a trip", formula.expr.names, PARTS)
    for place, formula in formulas(transit.zones, f"{PLACE}.zones"):
        names.over_zones(place, formula.expr.names)
    _without_transit(names, transit, f"{CONFIG_FILE}, distance", [config.distance])
    for file in config.model_files()["period"]:
        _without_transit(names, transit, file, [formula for _, formula in formulas(names.study.models[file])])
    if config.feedback:
        for label in config.feedback.skims.keys() & set(transit.skim_names):
            problems.add(f"{CONFIG_FILE}, roads.feedback.skims: {label} is transit's, which follows traffic by itself")
        if config.feedback.incremental and transit.crowding:
            problems.add(f"{PLACE}.crowding: it cannot go with roads.feedback.incremental. Leave out one of them.")
    if transit.park_and_ride:
        _park_and_ride(names, transit, transit.park_and_ride, f"{PLACE}.park_and_ride")
    _scenarios(names, transit)


def _riders(names: Names, place: str, modes: list[str]) -> None:
    names.problems.known(place, "mode", modes, names.config.modes)
    for mode in (mode for mode in modes if mode in names.config.modes and names.config.modes[mode].occupancy):
        names.problems.add(f"{place}: {mode} has an `occupancy`, so its whole trip would be driven too")


def _without_transit(names: Names, transit: Transit, place: str, used: list[Formula]) -> None:
    with names.problems.catch():
        exprs = [substitute(formula.expr, names.study.base.pair_variables) for formula in used]
        if skims := sorted(names_in(exprs) & set(transit.skim_names)):
            names.problems.add(f"{place}: it cannot use transit's skims, as it does {listing(skims)}")


def _park_and_ride(names: Names, transit: Transit, settings: ParkAndRide, place: str) -> None:
    _riders(names, f"{place}.mode", [settings.mode])
    if settings.mode in transit.modes:
        names.problems.add(f"{place}.mode: {settings.mode} is in transit.modes too, whose riders walk")
    names.problems.known(
        f"{place}.car",
        "mode with an occupancy",
        [settings.car],
        [k for k, m in names.config.modes.items() if m.occupancy],
    )
    for label, formula in settings.skims.items():
        names.problems.known(f"{place}.skims.{label}", "part of a trip", formula.expr.names, PARTS)
    for key, formula in {"car_cost": settings.car_cost, **settings.car_skims}.items():
        names.over_pairs(f"{place}.{key}", formula.expr, households=False)
        _without_transit(names, transit, f"{place}.{key}", [formula])
    for at, changes in names.changes():
        for label in (label for label, new in changes.modes.items() if new.like == settings.mode):
            names.problems.add(f"{at}.modes.{label}: no mode can be like park-and-ride. Add lines or `lots` instead.")


def _scenarios(names: Names, transit: Transit) -> None:
    for place, changes in names.changes():
        for change in changes.transit:
            periods = {*change.periods, *(change.add.headway if change.add else ())} - {EVERY_PERIOD}
            names.problems.known(f"{place}.transit", "period", periods, periods_of(names.study.base))
            if change.lots and transit.park_and_ride is None:
                names.problems.add(f"{place}.transit: `lots` need transit.park_and_ride in {CONFIG_FILE}")
    for scenario in names.study.written if transit.crowding and names.config.feedback else ():
        parent = names.study.parent(scenario)
        if not scenario.has_feedback and (scenario.transit, scenario.config.transit) != (
            parent.transit,
            parent.config.transit,
        ):
            names.problems.add(
                f"{names.config.scenarios}, {scenario.name}: it changes transit, so the crowding of {parent.name} will "
                "not do. Set `feedback: true`."
            )
