"""Planning all the steps of the study in the working folder."""

from collections.abc import Mapping
from pathlib import Path

from fourstep.equilibrium.steps.conditions import scenario_conditions
from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE
from fourstep.pipeline.batches.grouping import batches
from fourstep.pipeline.planning import check_settings, plan_base, plan_phase, plan_scenario
from fourstep.schema import validate
from fourstep.sources.documents import merged, read_document
from fourstep.steps.planning import Phase, StudyPlan
from fourstep.study.config import Config
from fourstep.study.default_feedback import with_default_feedback
from fourstep.study.required_values import missing_values
from fourstep.study.short_forms import expand_short_forms
from fourstep.study.study import Study, load_study
from fourstep.zones.steps.zones import size_of


def sound_study(overrides: Mapping[str, object] | None = None) -> Study:
    """Load the study in the working folder. Raise `InputError` if its settings have mistakes."""
    study = load_study(overrides)
    if problems := check_settings(study) or missing_values(study):
        raise InputError(*problems)
    return study


def config_document(overrides: Mapping[str, object], folder: Path = Path()) -> object:
    """Return a study's configuration as it is written, with the `overrides` merged in."""
    return merged(read_document((folder / CONFIG_FILE).as_posix()), overrides)


def outline_config(document: object) -> Config:
    """Return a configuration without reading any file that it names, since a rule may be about to make that file.

    It says which results the study has, but its tables of friction factors are stand-ins.
    """
    config = validate(Config, _without_friction_files(document), CONFIG_FILE)
    full_config, _ = expand_short_forms(with_default_feedback(config.in_units([]).with_census()))
    return full_config


def _without_friction_files(settings: object, key: str = "") -> object:
    if not isinstance(settings, Mapping):
        return settings
    if key == "friction" and "file" in settings:
        return {"table": {"1": 1, "2": 1}}
    return {name: _without_friction_files(value, name) for name, value in settings.items()}


def plan_study(study: Study) -> StudyPlan:
    """Return every step, apart from those of the scenarios that batches plan for themselves."""
    plan = plan_base(study)
    batched = {label for labels in batches(study, size_of(plan).zones).values() for label in labels}
    for label, scenario in study.scenarios.items():
        if label not in batched:
            plan_scenario(plan, scenario)
    for phase in (Phase.REVIEW, Phase.SUMMARY):
        plan_phase(plan, phase, scenario_conditions(plan, study.base))
    return plan
