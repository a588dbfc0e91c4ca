"""The zone pairs as the estimated models see them, with each leg from its table."""

from collections.abc import Iterable
from functools import partial

from fourstep.choice.models.base import Model
from fourstep.demand.mode.steps.estimate import plan_mode_estimate
from fourstep.demand.mode.steps.joint import plan_joint
from fourstep.demand.time_of_day.steps.estimate import plan_period_estimate
from fourstep.engine import Result, planned
from fourstep.expressions import Expr
from fourstep.steps.estimates import Estimate
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.steps.path_skims import SkimPaths, plan_legs
from fourstep.supply.skim_names import LOADED, OF_BASE, PathSkim
from fourstep.supply.steps.pairs import ZonePairs, zone_pairs
from fourstep.supply.steps.road_service import Estimators, service_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.supply.transit.steps.planners import skim_transit, transit_model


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

    def table_of(leg: PathSkim) -> Result:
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
