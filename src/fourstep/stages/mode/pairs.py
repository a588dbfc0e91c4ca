"""The zone pairs as the estimated models see them, with each leg from its table."""

from collections.abc import Iterable
from functools import partial

from fourstep.engine import Result, planned
from fourstep.expressions import Expr
from fourstep.models.base import Model
from fourstep.stages.fitted import Estimate
from fourstep.stages.mode.estimate import plan_mode_estimate
from fourstep.stages.mode.joint import plan_joint
from fourstep.stages.periods.estimate import plan_period_estimate
from fourstep.stages.planning import Conditions, StudyPlan
from fourstep.stages.service.planners import Estimators, service_in
from fourstep.stages.service.tables import SkimPaths, plan_legs
from fourstep.stages.skims.pairs import ZonePairs, zone_pairs
from fourstep.stages.transit.planners import skim_transit, transit_model
from fourstep.stages.transit.settings import TRANSIT
from fourstep.study.paths import LOADED, OF_BASE, Leg
from fourstep.study.scenarios import Scenario


def plan_estimate(plan: StudyPlan, file: str) -> Estimate[Model]:
    """Return the step that estimates a mode model, alone or jointly."""
    return plan_joint(plan) if file in plan.study.config.joint_files else plan_mode_estimate(plan, file)


ESTIMATORS = Estimators(plan_estimate, plan_period_estimate)


@planned
def _plan_paths(plan: StudyPlan, scenario: Scenario) -> Result:
    return plan_legs(plan, SkimPaths(service_in(plan, scenario, ESTIMATORS, False, None), scenario=scenario.name))


@planned
def _plan_stated_transit(plan: StudyPlan, scenario: Scenario) -> Result:
    model, stated = transit_model(plan, scenario, None, None), Conditions(scenario)
    return plan.add(skim_transit(plan, scenario, model, None, partial(travel_pairs, plan, stated)))["skims"]


def plan_transit_skims(plan: StudyPlan, conditions: Conditions) -> Result:
    """Return the table of transit's legs under some conditions."""
    scenario = plan.study.scenarios.get(conditions.scenario.name, plan.study.base)
    return conditions.transit or _plan_stated_transit(plan, scenario)


def travel_pairs(plan: StudyPlan, conditions: Conditions, exprs: Iterable[Expr]) -> ZonePairs:
    """Return what some expressions need of the pairs. Estimation, and a variant of the base, have the base's paths."""
    base = plan.study.base
    scenario = plan.study.scenarios.get(conditions.scenario.name, base)

    def table_of(leg: Leg) -> Result:
        if leg.mode == TRANSIT:
            return plan_transit_skims(plan, conditions)
        if leg.version == OF_BASE:
            return _plan_paths(plan, base)
        return (
            (conditions.loaded if leg.version == LOADED else None)
            or conditions.congested
            or _plan_paths(plan, scenario)
        )

    return zone_pairs(plan, conditions, exprs, table_of)
