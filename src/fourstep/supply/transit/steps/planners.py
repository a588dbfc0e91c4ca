"""Putting a scenario's transit together, and giving its skims to the models."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from fourstep.engine import Result, planned
from fourstep.expressions import Expr
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.supply.skim_names import PathSkim
from fourstep.supply.steps.pairs import ZonePairs, zone_pairs
from fourstep.supply.steps.road_service import Estimators, has_shares, plan_first_paths, road_model, timing_in
from fourstep.supply.transit.periods import periods_of
from fourstep.supply.transit.settings import TRANSIT, TransitPathSettings
from fourstep.supply.transit.steps.feeds import plan_feeds
from fourstep.supply.transit.steps.inputs import Drives, Lots, TransitModel, TransitTraffic
from fourstep.supply.transit.steps.skims import SkimTransit
from fourstep.zones.steps.zones import zone_ids

PairsOf = Callable[[list[Expr]], ZonePairs]


def lots_in(scenario: Scenario) -> Lots | None:
    """Return a scenario's park-and-ride, if the study has any."""
    if (settings := scenario.base.park_and_ride) is None:
        return None
    lots = settings.lots | {label: lot for change in scenario.transit for label, lot in change.lots.items()}
    return Lots(settings.mode, settings.car, settings.occupancy, lots)


@planned
def transit_model(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, fit: Result | None
) -> TransitModel:
    """Return a scenario's transit. Only with the `estimators` can its roads carry traffic."""
    study, config, transit = plan.study, plan.study.config, plan.study.config.transit
    timing = timing_in(plan, scenario, None, None)
    assert transit is not None
    unused = {"feeds", "date", "network_crs", "counts"}
    settings = TransitPathSettings(
        **{key: getattr(transit, key) for key in TransitPathSettings.model_fields.keys() - unused}
    )
    settings = settings.model_copy(
        update={"operating_cost": dict.fromkeys(transit.operating_cost, 0)}
    )  # no skim has it
    changes = {number: change for number, change in enumerate(scenario.transit, 1) if change.add or change.where}
    sides = (road_model(plan, side, estimators, estimators is not None, fit) for side in (scenario, study.base))
    return TransitModel(
        settings,
        periods_of(scenario),
        transit.other_period,
        plan_feeds(plan, scenario).results,
        changes,
        config.scenarios if scenario.transit or scenario.links else None,
        zone_ids(plan),
        lots_in(scenario),
        (next(sides), next(sides)) if config.network else None,
        estimators is not None and config.feedback is not None and config.feedback.incremental,
        timing,
        [
            purpose
            for purpose in config.purposes
            if (timing and purpose in timing.settings.factors) or has_shares(study, purpose)
        ],
        {label: purpose.home_based for label, purpose in config.purposes.items()},
    )


def skim_transit(
    plan: StudyPlan, scenario: Scenario, model: TransitModel, loading: TransitTraffic | None, pairs_of: PairsOf
) -> SkimTransit:
    """Return the step, without adding it to the plan. `pairs_of` gives the road skims of the drive to a lot."""
    settings, drives = plan.study.config.transit, None
    assert settings is not None
    if parking := settings.park_and_ride:
        skims = plan.study.drives(scenario)
        pairs = pairs_of([expr for each in skims.values() for expr in each.values()])
        drives = Drives(skims, {label: formula.expr for label, formula in parking.skims.items()}, pairs)
    return SkimTransit(
        model, {k: formula.expr for k, formula in settings.skims.items()}, drives, loading, scenario=scenario.name
    )


@planned
def _plan_first_transit(plan: StudyPlan) -> Result:
    base = plan.study.base
    step = skim_transit(
        plan, base, transit_model(plan, base, None, None), None, lambda exprs: surveyed_pairs(plan, exprs)
    )
    tables = step.drives.pairs.routed.values() if step.drives else ()
    will_change = any(table and plan.maker(table).scenario != BASE for table in tables)
    return plan.add(replace(step, scenario="") if will_change else step)["skims"]


def surveyed_pairs(plan: StudyPlan, exprs: Iterable[Expr]) -> ZonePairs:
    """Return the pairs that mode and period choice are estimated on. A path that needs estimates is the quickest."""

    def table_of(leg: PathSkim) -> Result:
        return _plan_first_transit(plan) if leg.mode == TRANSIT else plan_first_paths(plan)

    return zone_pairs(plan, Conditions(plan.study.base), exprs, table_of)
