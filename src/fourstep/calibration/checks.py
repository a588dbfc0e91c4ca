"""Mistakes in the targets of calibration."""

from collections.abc import Iterator
from itertools import product

from fourstep.calibration.settings import CountFit, Factor
from fourstep.demand.externals.settings import EXTERNAL
from fourstep.demand.population.settings import EVERYONE
from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.study.config import Config
from fourstep.study.mode_paths import link_columns
from fourstep.study.names import Names
from fourstep.supply.road.assignment.settings import RoadSettings


def check(names: Names) -> None:
    config = names.config
    purposes = config.calibration.purposes if config.calibration else {}
    names.problems.known(f"{CONFIG_FILE}, calibration.purposes", "purpose", purposes, config.purposes)
    for label, targets in purposes.items():
        place = f"{CONFIG_FILE}, calibration.purposes.{label}"
        names.problems.known(f"{place}.by", "segment dimension", targets.by, config.segments)
        if targets.shares is None and not (targets.mean_length or targets.trip_rate):
            names.problems.add(f"{place}: give `shares`, `mean_length` or `trip_rate`")
        if targets.need_survey and config.survey is None:
            names.problems.add(f"{place}: the study has no survey, so give the targets as numbers")
        if targets.by and (targets.shares is None or config.aggregation.method == "naive"):
            names.problems.add(f"{place}.by: this needs `shares`, and an aggregation that is not naive")
        groups = ["_".join(group) for group in product(*(config.segments.get(d, ()) for d in targets.by))]
        names.problems.known(f"{place}.shares", "group", targets.shares or (), groups if targets.by else [EVERYONE])
        for shares in (targets.shares or {}).values():
            names.problems.known(f"{place}.shares", "mode", shares, names.modes_of(label))
    if config.fit_to_counts:
        _count_fit(names, config.fit_to_counts, f"{CONFIG_FILE}, fit_to_counts")


def _count_fit(names: Names, fit: CountFit, place: str) -> None:
    config, roads, problems = names.config, names.config.roads, names.problems
    if not (roads and roads.every_count and config.time_of_day):
        problems.add(f"{place}: this needs `roads`, with `counts`")
        return
    if roads.feedback is None or roads.feedback.incremental:
        problems.add(
            f"{place}: this needs roads.feedback that is not `incremental`, so that demand sees what is fitted"
        )
    problems.known(f"{place}.counts", "column of counts", fit.counts, roads.every_count)
    counted = set().union(*(link_columns(each.source) for each in roads.every_count.values()))
    tables = [label for label in config.auxiliary_tables if label != EXTERNAL]
    known = {
        "value_of_time": list(roads.classes),
        "trips": [*config.purposes, *tables],
        "period": list(config.time_of_day.periods),
    }
    for label, factor in fit.factors.items():
        at = f"{place}.factors.{label}"
        if factor.kind in known:
            problems.known(f"{at}.{factor.kind}", "name", factor.subjects, known[factor.kind])
        elif counted & link_columns(factor.subjects[0]):
            problems.add(
                f"{at}: its links are chosen by their counts, which would show the fit those that are held out"
            )
        for conflict in _conflicts(config, roads, factor):
            problems.add(f"{at}: {conflict}")


def _conflicts(config: Config, roads: RoadSettings, factor: Factor) -> Iterator[str]:
    targets = config.calibration.purposes if config.calibration else {}
    for label in factor.value_of_time:
        if label in roads.classes and roads.classes[label].value_of_time is None:
            yield f"{label} takes its value of time from the models, so that its routes are theirs. State one to fit."
    for label in factor.trips:
        if label in targets and targets[label].trip_rate:
            yield f"the trips of {label} are calibrated to a `trip_rate` already"
        if label in config.pivot and config.pivot[label].trips:
            yield f"the trips of {label} are pivoted on observed ones, which no factor moves"
    if factor.period and config.time_of_day and config.time_of_day.models:
        yield f"the periods of {listing(config.time_of_day.models)} come from a model of departure time"
