"""Planning all the steps of the study in the working folder."""

from collections.abc import Mapping

from fourstep.equilibrium.steps.conditions import settled
from fourstep.errors import InputError
from fourstep.pipeline.batches.steps.grouping import batches
from fourstep.pipeline.planning import check_settings, plan_base, plan_phase, plan_scenario
from fourstep.steps.planning import Phase, StudyPlan
from fourstep.study.study import Study, load_study
from fourstep.zones.steps.zones import size_of


def sound_study(overrides: Mapping[str, object] | None = None) -> Study:
    """Return the study in the working folder, unless its settings have mistakes."""
    if problems := check_settings(study := load_study(overrides)):
        raise InputError(*problems)
    return study


def plan_study(study: Study) -> StudyPlan:
    """Return every step, apart from those of the scenarios that batches plan for themselves."""
    plan = plan_base(study)
    batched = {label for labels in batches(study, size_of(plan).zones).values() for label in labels}
    for scenario in (scenario for label, scenario in study.scenarios.items() if label not in batched):
        plan_scenario(plan, scenario)
    for phase in (Phase.REVIEW, Phase.SUMMARY):
        plan_phase(plan, phase, settled(plan, study.base))
    return plan
