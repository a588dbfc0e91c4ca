"""Planning a study. Each subject's planners and checks are found in its folder, so nothing lists them."""

from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from types import ModuleType

from fourstep.engine import Plan, Result, planned
from fourstep.equilibrium.steps.conditions import scenario_conditions
from fourstep.fields import files_of
from fourstep.pipeline.subjects import SUBJECTS
from fourstep.sources.hashes import hash_file
from fourstep.sources.text import require_file
from fourstep.steps.planning import PLANNERS, Conditions, Phase, StudyPlan, for_estimation
from fourstep.study.checks import check_do_minimums, check_names, check_scenarios
from fourstep.study.ineffective_edits import check_edits_act
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study


@cache
def subject_modules() -> dict[str, ModuleType]:
    """Import every subject's checks and steps, and return those modules in the subjects' order."""
    names = []
    for package in (f"fourstep.{subject}" for subject in SUBJECTS):
        if find_spec(f"{package}.checks"):
            names.append(f"{package}.checks")
        if find_spec(f"{package}.steps"):
            steps = import_module(f"{package}.steps")
            names += [module.name for module in iter_modules(steps.__path__, f"{package}.steps.")]
    return {name: import_module(name) for name in names}


def check_settings(study: Study, zone_columns: Iterable[str] | None = None) -> list[str]:
    """Return every mistake that needs no data to find. Without the zone table's columns, any zone variable passes."""
    names = Names(study, zone_columns)
    check_names(names)
    for label, module in subject_modules().items():
        if label.endswith(".checks"):
            module.check(names)
    check_scenarios(names)
    if not names.problems.found:
        check_edits_act(names)
    check_do_minimums(names)
    configs = {id(scenario.config): scenario.config for scenario in study.written}  # most scenarios have the base's
    for file in dict.fromkeys(files_of(list(configs.values()))):
        with names.problems.catch():
            require_file(file)
    return names.problems.found


def plan_phase(plan: StudyPlan, phase: Phase, conditions: Conditions) -> None:
    """Call the planners of a phase, in their subjects' order."""
    order = list(subject_modules())
    for planner in sorted(PLANNERS[phase], key=lambda planner: order.index(planner.__module__)):
        planner(plan, conditions)


def plan_inputs(study: Study, hash_of: Callable[[str], str] = hash_file) -> StudyPlan:
    """Return a plan that only reads the user's files."""
    plan = Plan(study, hash_of, study.config.units)
    plan_phase(plan, Phase.INPUTS, Conditions(study.base))
    return plan


def plan_base(study: Study, hash_of: Callable[[str], str] = hash_file) -> StudyPlan:
    """Return a plan that also estimates the models, and forecasts the base and the other references."""
    plan = plan_inputs(study, hash_of)
    base_results(plan)
    return plan


@planned
def base_results(plan: StudyPlan) -> list[Result]:
    """Plan the models and the references, and return their results, which any scenario may share."""
    plan_phase(plan, Phase.MODELS, for_estimation(plan))
    for scenario in (plan.study.base, *plan.study.references):
        plan_scenario(plan, scenario)
    return [result for step in plan.steps for result in step.results.values()]


def plan_scenario(plan: StudyPlan, scenario: Scenario) -> None:
    """Add a scenario's steps to a plan."""
    plan_phase(plan, Phase.SCENARIO, scenario_conditions(plan, scenario))
