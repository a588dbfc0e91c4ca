"""Mistakes in the targets of calibration, and in the fit to traffic counts."""

from collections.abc import Iterator

from fourstep.calibration.settings import CountFit, Factor, PurposeTargets
from fourstep.demand.externals.settings import EXTERNAL
from fourstep.errors import listing
from fourstep.locations import CONFIG_FILE
from fourstep.study.config import Config
from fourstep.study.mode_paths import link_columns
from fourstep.study.names import Names
from fourstep.supply.road.assignment.settings import RoadSettings


def check(names: Names) -> None:
    config = names.config
    if config.calibration:
        purposes = config.calibration.purposes
        names.problems.known(f"{CONFIG_FILE}, calibration.purposes", "purpose", purposes, config.purposes)
        for purpose, targets in purposes.items():
            _check_targets(names, purpose, targets)
    if config.fit_to_counts:
        _check_count_fit(names, config.fit_to_counts)
    if config.frozen and not (config.has_frozen_factors or config.has_frozen_constants):
        names.problems.add(
            f"{CONFIG_FILE}, frozen: the study has nothing for it to set. "
            "Frozen factors need `fit_to_counts`, and frozen constants need `calibration`."
        )


def _check_targets(names: Names, purpose: str, targets: PurposeTargets) -> None:
    config = names.config
    problems = names.problems
    place = f"{CONFIG_FILE}, calibration.purposes.{purpose}"
    problems.known(f"{place}.by", "segment dimension", targets.by, config.segments)
    if targets.shares is None and not (targets.mean_length or targets.trip_rate):
        problems.add(f"{place}: give `shares`, `mean_length` or `trip_rate`")
    if targets.need_survey and config.survey is None:
        problems.add(f"{place}: the study has no survey, so give the targets as numbers")
    if targets.by and (targets.shares is None or config.aggregation.method == "naive"):
        problems.add(f"{place}.by: this needs `shares`, and an aggregation that is not naive")

    shares_by_group = targets.shares or {}
    problems.known(f"{place}.shares", "group", shares_by_group, targets.groups(config.segments))
    for shares in shares_by_group.values():
        problems.known(f"{place}.shares", "mode", shares, names.modes_of(purpose))


def _check_count_fit(names: Names, fit: CountFit) -> None:
    config = names.config
    roads = config.roads
    problems = names.problems
    place = f"{CONFIG_FILE}, fit_to_counts"
    if not (roads and roads.every_count and config.time_of_day):
        problems.add(f"{place}: this needs `roads`, with `counts`")
        return
    if not roads.feedback or roads.feedback.incremental:
        problems.add(
            f"{place}: this needs roads.feedback that is not `incremental`, so that demand sees what is fitted"
        )
    problems.known(f"{place}.counts", "column of counts", fit.counts, roads.every_count)

    count_columns = {column for count in roads.every_count.values() for column in link_columns(count.source)}
    tables = [table for table in config.auxiliary_tables if table != EXTERNAL]
    subjects_by_kind = {
        "value_of_time": list(roads.classes),
        "trips": [*config.purposes, *tables],
        "period": list(config.time_of_day.periods),
    }
    for label, factor in fit.factors.items():
        factor_place = f"{place}.factors.{label}"
        if factor.kind in subjects_by_kind:
            problems.known(f"{factor_place}.{factor.kind}", "name", factor.subjects, subjects_by_kind[factor.kind])
        elif count_columns & link_columns(factor.subjects[0]):
            problems.add(
                f"{factor_place}: its links are chosen by their counts, "
                "which would show the fit those that are held out"
            )
        for conflict in _conflicts(config, roads, factor):
            problems.add(f"{factor_place}: {conflict}")


def _conflicts(config: Config, roads: RoadSettings, factor: Factor) -> Iterator[str]:
    """Yield each reason why another setting would undo a factor, or keep it from acting."""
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
