"""Mistakes in the names that all subjects share, and in the edits that any scenario can make."""

from collections import Counter
from collections.abc import Iterable, Mapping

from pydantic_core import PydanticCustomError

from fourstep.choice.models.joint import JOINT
from fourstep.choice.models.names import model_name
from fourstep.errors import InputError, located
from fourstep.expressions import names_in
from fourstep.fields import file_safe, files_of
from fourstep.locations import CONFIG_FILE
from fourstep.schema import Formula
from fourstep.study.config import Config
from fourstep.study.do_minimum import project_years
from fourstep.study.edits import changed_between
from fourstep.study.names import SURVEY_NAMES, TRIP_NAMES, Names
from fourstep.supply.road.network.settings import NETWORK

RESERVED = SURVEY_NAMES | TRIP_NAMES | {
    *("zone", "segment", "cell", "households", "source_row", "intrazonal"),
    *("logsum", "k", "trips", "accessibility", "value_of_time", "period", "returning", "preferred"),
}  # fmt: skip


def check_names(names: Names) -> None:
    """Record the names that are reserved, or that are defined twice."""
    _check_variable_names(names)
    if NETWORK in names.config.skims:
        names.problems.add(f'{CONFIG_FILE}, skims: the name "{NETWORK}" is reserved. Choose another.')
    for label in names.config.modes.keys() & {"origin", "destination", ""}:
        names.problems.add(f'{CONFIG_FILE}, modes: the name "{label}" is reserved. Choose another.')
    _check_model_file_names(names)


def _variables_by_place(config: Config) -> dict[str, list[str]]:
    """Return the names that each part of the configuration defines for expressions."""
    by_place = {}
    for source, skims in config.skim_sources.items():
        place = f"skims.{source}" if source in config.skims else source.strip("()")
        by_place[place] = skims
    survey = config.survey
    of_surveyed_persons = list(survey.persons.columns if survey and survey.persons else ())
    return by_place | {
        "variables": list(config.variables),
        "survey.households" if survey else "weighting.seed.columns": config.surveyed,
        "survey.persons": of_surveyed_persons,
        "survey.trips": list(survey.trips.columns if survey else ()),
        "weighting.seed": [label for label in config.attributes if label not in config.surveyed],
        "weighting.seed.persons": [label for label in config.of_persons if label not in of_surveyed_persons],
    }


def _check_variable_names(names: Names) -> None:
    by_place = _variables_by_place(names.config)
    for label, times in Counter(label for labels in by_place.values() for label in labels).items():
        places = " and ".join(place for place, labels in by_place.items() if label in labels)
        if label in RESERVED:
            names.problems.add(f'{CONFIG_FILE}, {places}: the name "{label}" is reserved. Choose another.')
        elif times > 1:
            names.problems.add(f'{CONFIG_FILE}: "{label}" is defined twice, in {places}')


def _check_model_file_names(names: Names) -> None:
    """Check that model files have distinct, safe names: results are stored by them, and a system may ignore case."""
    files = [file for of_role in names.config.model_files().values() for file in of_role]
    for label, times in Counter(model_name(file).casefold() for file in files).items():
        if times > 1 or label == JOINT:
            names.problems.add(f'{CONFIG_FILE}: two models are called "{label}". Give each its own file name.')
    for file in files:
        try:
            file_safe(model_name(file))
        except PydanticCustomError as error:
            names.problems.add(f"{file}: {error.message()}")


def check_scenarios(names: Names) -> None:
    """Record the unknown names in every scenario's `set`, `files`, `controls` and `parameters`."""
    config = names.config
    problems = names.problems
    swappable_files = [
        config.zones.file,
        *files_of([config.zones.join, config.network, config.skims, config.weighting.controls, config.time_of_day]),
        *(feed.file for feed in (config.transit.feeds if config.transit else ())),
    ]
    counts = {label: control.counts for label, control in config.weighting.controls.items()}
    parameters = {model_name(file): model.declared() for file, model in names.study.models.items()}
    for place, changes in names.changes():
        for label, formula in changes.set.items():
            _check_set(names, f"{place}.set", label, formula)
        kinds_of_file = "zone, network, feed, skim, control or fixed file"
        problems.known(f"{place}.files", kinds_of_file, changes.files, swappable_files)
        problems.known(f"{place}.controls", "control", changes.controls, config.weighting.counted)
        problems.known(f"{place}.parameters", "model", changes.parameters, parameters)
        _check_edited_values(names, f"{place}.controls", "count", changes.controls, counts)
        _check_edited_values(names, f"{place}.parameters", "parameter", changes.parameters, parameters)


def check_do_minimums(names: Names) -> None:
    """Record the projects' years that have no do-minimum, or that two projects would measure in different ways."""
    study = names.study
    for label, project in project_years(study.scenarios, study.edit_kinds).items():
        for year in project.years:
            with names.problems.catch(), located(f"{CONFIG_FILE}, appraisal.projects.{label}"):
                layers = project.do_minimum(year)
                if layers is not None and changed_between(layers, study.reference(year).layers):
                    raise InputError(
                        f"another project measures {year.name} against {year.against}, which is not this one's "
                        "do-minimum. Give each project a scenario of its own for that year."
                    )


def _check_set(names: Names, place: str, label: str, formula: Formula) -> None:
    """Check one entry of a scenario's `set`, which must name a skim or a zone variable."""
    pair_names = names.study.base.pair_names
    knows_zones = names.stored is not None
    is_zone_variable = knows_zones and label in names.zone_names([label])
    if label in pair_names:
        names.over_pairs(f"{place}.{label}", formula.expr)
        if is_zone_variable:
            names.problems.add(f'{place}: "{label}" is both a skim and a zone variable. Rename the skim.')
    elif is_zone_variable:
        names.over_zones(f"{place}.{label}", formula.expr.names)
    elif knows_zones:
        names.problems.known(place, "skim or zone variable", [label], pair_names | names.zone_names([]))


def _check_edited_values(
    names: Names, place: str, kind: str, edits: Mapping[str, Mapping[str, Formula]], known: Mapping[str, Iterable[str]]
) -> None:
    """Check that the edits of each control or model set and use only its own `known` counts or parameters."""
    for label in edits.keys() & known.keys():
        used = set(edits[label]) | names_in(formula.expr for formula in edits[label].values())
        names.problems.known(f"{place}.{label}", kind, used, known[label])
