"""Mistakes in the targets of calibration."""

from itertools import product

from fourstep.stages.population.settings import EVERYONE
from fourstep.study.config import CONFIG_FILE
from fourstep.study.names import Names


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
