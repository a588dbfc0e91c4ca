"""Mistakes in the names that all stages share, and in the edits that any scenario can make."""

from collections import Counter
from collections.abc import Iterable, Mapping

from pydantic_core import PydanticCustomError

from fourstep.choice.models.joint import JOINT
from fourstep.fields import file_safe, files_of
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula
from fourstep.study.names import SURVEY_NAMES, TRIP_NAMES, Names
from fourstep.study.scenarios import Changes
from fourstep.study.study import model_name
from fourstep.supply.road.network.settings import NETWORK

RESERVED = SURVEY_NAMES | TRIP_NAMES | {
    *("zone", "segment", "cell", "households", "source_row", "intrazonal"),
    *("logsum", "k", "trips", "accessibility", "value_of_time", "period", "returning", "preferred"),
}  # fmt: skip


def check_names(names: Names) -> None:
    config, survey = names.config, names.config.survey
    of_persons = list(survey.persons.columns if survey and survey.persons else ())
    owners = {f"skims.{k}" if k in config.skims else k.strip("()"): s for k, s in config.skim_sources.items()} | {
        "variables": list(config.variables),
        "survey.households" if survey else "weighting.seed.columns": config.surveyed,
        "survey.persons": of_persons,
        "survey.trips": list(survey.trips.columns if survey else ()),
        "weighting.seed": [a for a in config.attributes if a not in config.surveyed],
        "weighting.seed.persons": [a for a in config.of_persons if a not in of_persons],
    }
    for label, times in Counter(label for labels in owners.values() for label in labels).items():
        places = " and ".join(owner for owner, labels in owners.items() if label in labels)
        if label in RESERVED:
            names.problems.add(f'{CONFIG_FILE}, {places}: the name "{label}" is reserved. Choose another.')
        elif times > 1:
            names.problems.add(f'{CONFIG_FILE}: "{label}" is defined twice, in {places}')
    if NETWORK in config.skims:
        names.problems.add(f'{CONFIG_FILE}, skims: the name "{NETWORK}" is reserved. Choose another.')
    for label in config.modes.keys() & {"origin", "destination", ""}:
        names.problems.add(f'{CONFIG_FILE}, modes: the name "{label}" is reserved. Choose another.')
    files = [file for role in config.model_files().values() for file in role]
    for label, times in Counter(model_name(file).casefold() for file in files).items():
        if times > 1 or label == JOINT:
            names.problems.add(f'{CONFIG_FILE}: two models are called "{label}". Give each its own file name.')
    for file in files:
        try:
            file_safe(model_name(file))
        except PydanticCustomError as error:
            names.problems.add(f"{file}: {error.message()}")


def check_scenarios(names: Names) -> None:
    config = names.config
    swappable = [
        config.zones.file,
        *files_of([config.zones.join, config.network, config.skims, config.weighting.controls, config.time_of_day]),
        *(feed.file for feed in (config.transit.feeds if config.transit else ())),
    ]
    for place, changes in names.changes():
        _scenario(names, place, changes, swappable)


def _scenario(names: Names, place: str, changes: Changes, swappable: list[str]) -> None:
    config = names.config
    for label, formula in changes.set.items():
        is_zonal = label in names.zone_names([label]) and names.stored is not None
        if label in names.study.base.pair_names:
            names.over_pairs(f"{place}.set.{label}", formula.expr)
            if is_zonal:
                names.problems.add(f'{place}.set: "{label}" is both a skim and a zone variable. Rename the skim.')
        elif is_zonal:
            names.over_zones(f"{place}.set.{label}", formula.expr.names)
        elif names.stored is not None:
            names.problems.known(
                f"{place}.set",
                "skim or zone variable",
                [label],
                names.study.base.pair_names | names.zone_names([]),
            )
    names.problems.known(f"{place}.files", "zone, network, feed, skim, control or fixed file", changes.files, swappable)
    names.problems.known(f"{place}.controls", "control", changes.controls, config.weighting.counted)
    models = {model_name(file): model for file, model in names.study.models.items()}
    names.problems.known(f"{place}.parameters", "model", changes.parameters, models)
    blocks: list[tuple[str, str, Mapping[str, Mapping[str, Formula]], Mapping[str, Iterable[str]]]] = [
        (
            "controls",
            "count",
            changes.controls,
            {k: c.counts for k, c in config.weighting.controls.items()},
        ),
        ("parameters", "parameter", changes.parameters, {k: m.declared() for k, m in models.items()}),
    ]
    for key, kind, edits, options in blocks:
        for label in edits.keys() & options.keys():
            used = set(edits[label]).union(*(formula.expr.names for formula in edits[label].values()))
            names.problems.known(f"{place}.{key}.{label}", kind, used, options[label])
