"""Plan the skims that the demand models read, and find which stored table holds each path skim."""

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
from fourstep.supply.skim_names import LOADED, OF_BASE, PathSkim
from fourstep.supply.steps.pairs import PairInputs, StoredSkim, zone_pairs
from fourstep.supply.steps.path_skims import SkimPaths, plan_path_skims
from fourstep.supply.steps.road_service import Estimators, path_skim_inputs
from fourstep.supply.transit.settings import TRANSIT
from fourstep.supply.transit.steps.planners import transit_inputs, transit_skim_inputs
from fourstep.supply.transit.steps.skims import SkimTransit


def plan_estimate(plan: StudyPlan, file: str) -> Estimate[Model]:
    """Return the step that estimates a mode model, alone or jointly."""
    return plan_joint(plan) if file in plan.study.config.joint_files else plan_mode_estimate(plan, file)


ESTIMATORS = Estimators(plan_estimate, plan_period_estimate)


@planned
def _plan_stated_paths(plan: StudyPlan, scenario: Scenario) -> Result:
    inputs = path_skim_inputs(plan, scenario, ESTIMATORS, with_traffic=False, fit=None)
    return plan_path_skims(plan, SkimPaths(inputs, scenario=scenario.name))


@planned
def _plan_stated_transit(plan: StudyPlan, scenario: Scenario) -> Result:
    transit = transit_inputs(plan, scenario, ESTIMATORS, with_traffic=False, fit=None)
    inputs = transit_skim_inputs(plan, scenario, transit, None, partial(travel_pairs, plan, Conditions(scenario)))
    return plan.add(SkimTransit(inputs, scenario=scenario.name))["skims"]


def _networks_of(plan: StudyPlan, conditions: Conditions) -> Scenario:
    """Return the scenario whose networks apply. Estimation, and a variant of the base, use the base's."""
    return plan.study.scenarios.get(conditions.scenario.name, plan.study.base)


def plan_transit_skims(plan: StudyPlan, conditions: Conditions) -> Result:
    """Return the table of transit's skims under some conditions."""
    return conditions.transit or _plan_stated_transit(plan, _networks_of(plan, conditions))


def travel_pairs(plan: StudyPlan, conditions: Conditions, exprs: Iterable[Expr]) -> PairInputs:
    """Plan the skims and zone variables that some expressions read, under the given conditions."""

    def stored_as(skim: PathSkim) -> StoredSkim | None:
        column = skim._replace(version="").name
        if skim.version == OF_BASE:
            return StoredSkim(_plan_stated_paths(plan, plan.study.base), column)
        if conditions.is_skimming or (conditions.is_skimming_transit and skim.mode == TRANSIT):
            return None
        if skim.mode == TRANSIT:
            return StoredSkim(plan_transit_skims(plan, conditions), column)
        if skim.version == LOADED and conditions.loaded:
            return StoredSkim(conditions.loaded, skim.name)
        return StoredSkim(conditions.congested or _plan_stated_paths(plan, _networks_of(plan, conditions)), column)

    return zone_pairs(plan, conditions, exprs, stored_as)
