"""Planning a scenario's transit, and giving its skims to the models."""

from collections.abc import Callable, Iterable
from functools import partial

from fourstep.engine import Result, planned
from fourstep.expressions import Expr
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.transit_periods import periods_of
from fourstep.supply.skim_names import PathSkim
from fourstep.supply.steps.pairs import PairInputs, StoredSkim, zone_pairs
from fourstep.supply.steps.road_service import Estimators, has_shares, plan_first_paths, road_inputs, timing_inputs
from fourstep.supply.transit.park_and_ride import Lots
from fourstep.supply.transit.settings import TRANSIT, Transit, TransitPathSettings
from fourstep.supply.transit.steps.feeds import plan_feeds
from fourstep.supply.transit.steps.inputs import DriveInputs, TransitInputs, TransitSkimInputs, TransitTraffic
from fourstep.supply.transit.steps.skims import SkimTransit
from fourstep.zones.steps.zones import zone_ids

PairsOf = Callable[[list[Expr]], PairInputs]


def lots_in(scenario: Scenario) -> Lots | None:
    """Return a scenario's park-and-ride, if the study has any."""
    settings = scenario.base.park_and_ride
    if settings is None:
        return None
    added = {label: lot for change in scenario.transit for label, lot in change.lots.items()}
    return Lots(settings.mode, settings.car, settings.occupancy, settings.lots | added)


def _path_settings(transit: Transit) -> TransitPathSettings:
    """Return only the settings that change a path, so that an edit of any other reruns no skim."""
    keys = TransitPathSettings.model_fields.keys() - {"feeds", "date", "network_crs", "counts"}
    settings = TransitPathSettings(**{key: getattr(transit, key) for key in keys})
    return settings.model_copy(update={"operating_cost": dict.fromkeys(transit.operating_cost, 0)})


@planned
def transit_inputs(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, fit: Result | None
) -> TransitInputs:
    """Return the inputs of a scenario's transit. Without `estimators`, its roads can carry no traffic."""
    study = plan.study
    config = study.config
    assert config.transit is not None
    timing = timing_inputs(plan, scenario, None, None)
    stated = timing.settings.factors if timing else {}
    tables = plan_feeds(plan, scenario).results
    with_traffic = estimators is not None
    roads = None
    if config.network:
        own, base = (
            road_inputs(plan, side, estimators, with_traffic=with_traffic, fit=fit) for side in (scenario, study.base)
        )
        roads = (own, base)
    return TransitInputs(
        settings=_path_settings(config.transit),
        periods=periods_of(scenario),
        other_period=config.transit.other_period,
        tables=tables,
        changes={number: change for number, change in enumerate(scenario.transit, 1) if change.add or change.where},
        changed_in=config.scenarios if scenario.transit or scenario.links else None,
        zones=zone_ids(plan),
        lots=lots_in(scenario),
        roads=roads,
        is_incremental=with_traffic and config.feedback is not None and config.feedback.incremental,
        timing=timing,
        timed=[purpose for purpose in config.purposes if purpose in stated or has_shares(study, purpose)],
        home_based={label: purpose.home_based for label, purpose in config.purposes.items()},
    )


def transit_skim_inputs(
    plan: StudyPlan, scenario: Scenario, transit: TransitInputs, traffic: TransitTraffic | None, pairs_of: PairsOf
) -> TransitSkimInputs:
    """Return what transit's skims depend on. `pairs_of` gives the road skims of the drive to a lot."""
    settings = plan.study.config.transit
    assert settings is not None
    drives = None
    if settings.park_and_ride:
        to_lot = plan.study.drives(scenario)
        onward = {label: formula.expr for label, formula in settings.park_and_ride.skims.items()}
        drives = DriveInputs(to_lot, onward, pairs_of([expr for skims in to_lot.values() for expr in skims.values()]))
    skims = {label: formula.expr for label, formula in settings.skims.items()}
    return TransitSkimInputs(transit, skims, drives, traffic)


@planned
def _plan_first_transit(plan: StudyPlan) -> Result:
    """Return transit's skims for estimation. They are the base's own, unless the estimates will change the drives."""
    base = plan.study.base
    inputs = transit_skim_inputs(
        plan, base, transit_inputs(plan, base, None, None), None, partial(surveyed_pairs, plan)
    )
    drive_skims = inputs.drives.pairs.path_skims.values() if inputs.drives else ()
    will_change = any(plan.maker(skim.table).scenario != BASE for skim in drive_skims)
    return plan.add(SkimTransit(inputs, scenario="" if will_change else BASE))["skims"]


def surveyed_pairs(plan: StudyPlan, exprs: Iterable[Expr]) -> PairInputs:
    """Return the zone pairs' skims and variables that mode and period choice are estimated on.

    A mode whose routing needs the estimates takes the quickest path in these skims.
    """

    def stored_as(skim: PathSkim) -> StoredSkim:
        table = _plan_first_transit(plan) if skim.mode == TRANSIT else plan_first_paths(plan)
        return StoredSkim(table, skim._replace(version="").name)

    return zone_pairs(plan, Conditions(plan.study.base), exprs, stored_as)
