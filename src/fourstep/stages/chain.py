"""The stages together. Their planners and checks are found by looking in their folders, so nothing lists them."""

from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from fourstep.engine import Plan, Result, planned
from fourstep.engine.hashes import hash_file
from fourstep.fields import files_of
from fourstep.io.text import require_file
from fourstep.stages import STAGES
from fourstep.stages.equilibrium.conditions import settled
from fourstep.stages.planning import PLANNERS, Conditions, Phase, StudyPlan, for_estimation
from fourstep.study.checks import check_names, check_scenarios
from fourstep.study.names import Names
from fourstep.study.scenarios import Scenario
from fourstep.study.study import Study


@cache
def stage_modules() -> dict[str, ModuleType]:
    """Return every module that lies directly in a stage's folder, in the order of the chain."""
    packages = [import_module(f"fourstep.stages.{stage}") for stage in STAGES]
    modules = (module for package in packages for module in iter_modules(package.__path__, f"{package.__name__}."))
    return {module.name: import_module(module.name) for module in modules if not module.ispkg}


def check_settings(study: Study, zone_columns: Iterable[str] | None = None) -> list[str]:
    """Return every mistake that needs no data to find. Without the zone table's columns, any zone variable passes."""
    check_names(names := Names(study, zone_columns))
    for label, module in stage_modules().items():
        if label.endswith(".checks"):
            module.check(names)
    check_scenarios(names)
    configs = {id(scenario.config): scenario.config for scenario in study.written}  # most scenarios have the base's
    for file in dict.fromkeys(files_of(list(configs.values()))):
        with names.problems.catch():
            require_file(file)
    return names.problems.found


def plan_phase(plan: StudyPlan, phase: Phase, conditions: Conditions) -> None:
    order = list(stage_modules())
    for planner in sorted(PLANNERS[phase], key=lambda planner: order.index(planner.__module__)):
        planner(plan, conditions)


def plan_inputs(study: Study, hash_of: Callable[[str], str] = hash_file) -> StudyPlan:
    """Return a plan that only reads the user's files."""
    plan_phase(plan := Plan(study, hash_of, study.config.units), Phase.INPUTS, Conditions(study.base))
    return plan


def plan_base(study: Study, hash_of: Callable[[str], str] = hash_file) -> StudyPlan:
    """Return a plan that also estimates the models, and forecasts the base and the other references."""
    base_results(plan := plan_inputs(study, hash_of))
    return plan


@planned
def base_results(plan: StudyPlan) -> list[Result]:
    """Return the results that any scenario may share."""
    plan_phase(plan, Phase.MODELS, for_estimation(plan))
    for scenario in (plan.study.base, *plan.study.references):
        plan_scenario(plan, scenario)
    return [result for step in plan.steps for result in step.results.values()]


def plan_scenario(plan: StudyPlan, scenario: Scenario) -> None:
    plan_phase(plan, Phase.SCENARIO, settled(plan, scenario))
