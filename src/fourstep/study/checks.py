"""Mistakes in the settings that their schemas cannot see: names, and references between files."""

from collections import Counter
from collections.abc import Iterable, Mapping

from pydantic_core import PydanticCustomError

from fourstep.errors import InputError, located
from fourstep.io.text import require_file
from fourstep.models.joint import JOINT
from fourstep.schema import Formula, formulas
from fourstep.study.config import CONFIG_FILE, EVERY_PURPOSE, NETWORK
from fourstep.study.fields import file_safe, files_of
from fourstep.study.model_checks import SURVEY_NAMES, TRIP_NAMES, check_models
from fourstep.study.policy_checks import PolicyChecks
from fourstep.study.scenarios import Changes
from fourstep.study.study import Study, model_name
from fourstep.study.traffic_checks import TrafficChecks

RESERVED = SURVEY_NAMES | TRIP_NAMES | {
    *("zone", "segment", "cell", "households", "source_row", "intrazonal"),
    *("logsum", "k", "trips", "accessibility", "value_of_time", "period", "returning", "preferred"),
}  # fmt: skip


def check_settings(study: Study, zone_columns: Iterable[str] | None = None) -> list[str]:
    """Return every mistake found. Without the zone table's columns, any zone variable passes."""
    checker = _Checker(study, zone_columns)
    checker.names()
    checker.references()
    checker.expressions()
    checker.problems.found += check_models(study, checker.zone_ends)
    checker.policy()
    checker.traffic()
    for label, changes in study.changes.items():
        checker.scenario(f"{study.config.scenarios}, {label}", changes)
        checker.additions(f"{study.config.scenarios}, {label}", changes)
    for file in dict.fromkeys(f for scenario in study.written for f in files_of(scenario.config)):
        with checker.problems.catch():
            require_file(file)
    return checker.problems.found


class _Checker(PolicyChecks, TrafficChecks):
    def names(self) -> None:
        config, survey = self.config, self.config.survey
        owners = {f"skims.{label}" if label != NETWORK else NETWORK: s for label, s in config.skim_sources.items()} | {
            "variables": list(config.variables),
            "survey.households" if survey else "weighting.seed.columns": config.surveyed,
            "survey.persons": list(survey.persons.columns if survey and survey.persons else ()),
            "survey.trips": list(survey.trips.columns if survey else ()),
            "weighting.seed": [a for a in config.attributes if a not in config.surveyed],
        }
        for label, times in Counter(label for labels in owners.values() for label in labels).items():
            places = " and ".join(owner for owner, labels in owners.items() if label in labels)
            if label in RESERVED:
                self.problems.add(f'{CONFIG_FILE}, {places}: the name "{label}" is reserved. Choose another.')
            elif times > 1:
                self.problems.add(f'{CONFIG_FILE}: "{label}" is defined twice, in {places}')
        if NETWORK in config.skims:
            self.problems.add(f'{CONFIG_FILE}, skims: the name "{NETWORK}" is reserved. Choose another.')
        for label in config.modes.keys() & {"origin", "destination", ""}:
            self.problems.add(f'{CONFIG_FILE}, modes: the name "{label}" is reserved. Choose another.')
        files = [file for role in config.model_files().values() for file in role]
        for label, times in Counter(model_name(file).casefold() for file in files).items():
            if times > 1 or label == JOINT:
                self.problems.add(f'{CONFIG_FILE}: two models are called "{label}". Give each its own file name.')
        for file in files:
            try:
                file_safe(model_name(file))
            except PydanticCustomError as error:
                self.problems.add(f"{file}: {error.message()}")

    def references(self) -> None:
        config = self.config
        if not any(purpose.home_based for purpose in config.purposes.values()):
            self.problems.add(f"{CONFIG_FILE}, purposes: at least one must be home-based")
        for key, files in (("sheffi", config.generation.sheffi), ("counts", config.generation.counts)):
            if files is not None:
                self.every(f"{CONFIG_FILE}, generation.{key}", "purpose", files, config.purposes)
        for label, mode in config.modes.items():
            if mode.occupancy and list(mode.occupancy) != [EVERY_PURPOSE]:
                self.every(f"{CONFIG_FILE}, modes.{label}.occupancy", "purpose", mode.occupancy, config.purposes)
        for label, control in config.weighting.controls.items():
            if control.geometry and not config.zones.geometry:
                self.problems.add(f"{CONFIG_FILE}, weighting.controls.{label}.geometry: this needs zones.geometry too")
            self.over_zones(
                f"{CONFIG_FILE}, weighting.controls.{label}.zones", [control.zones] if control.zones else []
            )
        survey = config.survey
        if survey and survey.persons and survey.persons.columns and survey.trips.person and not survey.persons.id:
            self.problems.add(f"{CONFIG_FILE}, survey.trips.person: this needs survey.persons.id too")

    def expressions(self) -> None:
        config = self.config
        for label, formula in config.variables.items():
            self.over_pairs(f"{CONFIG_FILE}, variables.{label}", formula.expr)
            if label in formula.expr.names:
                self.problems.add(f"{CONFIG_FILE}, variables.{label}: it is defined by itself")
        for label, formula in config.zones.variables.items():
            self.over_zones(f"{CONFIG_FILE}, zones.variables.{label}", formula.expr.names, leaving_out=label)
        self.over_zones(f"{CONFIG_FILE}, zones.households", [config.zones.households])
        self.over_zones(f"{CONFIG_FILE}, zones.district", [config.zones.district] if config.zones.district else [])
        self.over_pairs(f"{CONFIG_FILE}, distance", config.distance.expr, households=False)
        for label, scenario in ((s.name, s) for s in self.study.written):
            with self.problems.catch(), located(f"{config.scenarios}, {label}" if scenario.layers else CONFIG_FILE):
                scenario.zone_expr(config.zones.households)
                for used in {*config.attributes, "purpose"} & scenario.distance.names:
                    raise InputError(f'`distance` can depend only on the two zones, not on "{used}"')
        in_both = set(config.attributes) & set(config.surveyed)
        for place, formula in formulas(config.segments, "segments"):
            self.problems.known(f"{CONFIG_FILE}, {place}", "household attribute", formula.expr.names, in_both)
        for place, formula in formulas(config.weighting, "weighting"):
            self.problems.known(f"{CONFIG_FILE}, {place}", "household attribute", formula.expr.names, config.attributes)

    def scenario(self, place: str, changes: Changes) -> None:
        config = self.config
        for label, formula in changes.set.items():
            is_zonal = label in self.zone_names([label]) and self.stored is not None
            if label in self.study.base.pair_names:
                self.over_pairs(f"{place}.set.{label}", formula.expr)
                if is_zonal:
                    self.problems.add(f'{place}.set: "{label}" is both a skim and a zone variable. Rename the skim.')
            elif is_zonal:
                self.over_zones(f"{place}.set.{label}", formula.expr.names)
            elif self.stored is not None:
                self.problems.known(
                    f"{place}.set",
                    "skim or zone variable",
                    [label],
                    self.study.base.pair_names | self.zone_names([]),
                )
        swappable = [
            config.zones.file,
            *files_of([config.zones.join, config.network, config.skims, config.weighting.controls, config.time_of_day]),
        ]
        self.problems.known(f"{place}.files", "zone, network, skim, control or fixed file", changes.files, swappable)
        self.problems.known(f"{place}.controls", "control", changes.controls, config.weighting.counted)
        models = {model_name(file): model for file, model in self.study.models.items()}
        self.problems.known(f"{place}.parameters", "model", changes.parameters, models)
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
                self.problems.known(f"{place}.{key}.{label}", kind, used, options[label])
