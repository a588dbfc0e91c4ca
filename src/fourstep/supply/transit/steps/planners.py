"""Planning a scenario's transit, and giving its skims to the models."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from fourstep.demand.mode.steps.routing_weights import RoutingWeightInputs
from fourstep.demand.population.steps.segments import segments_under
from fourstep.engine import Result, planned
from fourstep.expressions import Expr, names_in
from fourstep.schema import Formula
from fourstep.steps.estimates import estimate_inputs
from fourstep.steps.planning import Conditions, StudyPlan, for_estimation
from fourstep.study.scenarios import BASE, Scenario
from fourstep.study.transit_periods import periods_of
from fourstep.supply.skim_names import PathSkim, path_skims_in
from fourstep.supply.steps.pairs import PairInputs, StoredSkim, zone_pairs
from fourstep.supply.steps.road_service import Estimators, has_shares, plan_first_paths, road_inputs, timing_inputs
from fourstep.supply.transit.park_and_ride import Lots
from fourstep.supply.transit.parts import skims_by_part
from fourstep.supply.transit.path_weights import unstated_parts
from fourstep.supply.transit.settings import TRANSIT, CrowdingSettings, Transit, TransitPathSettings
from fourstep.supply.transit.steps.feeds import plan_feeds
from fourstep.supply.transit.steps.inputs import (
    CrowdInputs,
    DriveInputs,
    TransitInputs,
    TransitSkimInputs,
    TransitTraffic,
)
from fourstep.supply.transit.steps.mode_weights import ModeWeightInputs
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


def path_settings(transit: Transit, crowding: CrowdingSettings | None) -> TransitPathSettings:
    """Return only the settings that change a path, so that an edit of any other reruns no skim."""
    keys = TransitPathSettings.model_fields.keys() - {"feeds", "date", "network_crs", "counts"}
    settings = TransitPathSettings(**{key: getattr(transit, key) for key in keys})
    return settings.model_copy(
        update={"crowding": crowding, "operating_cost": dict.fromkeys(transit.operating_cost, 0)}
    )


def transit_users(plan: StudyPlan, estimators: Estimators) -> list[RoutingWeightInputs]:
    """Return the routing weights of each mode whose riders walk to transit, for each purpose that it serves."""
    study = plan.study
    settings = study.config.transit
    assert settings is not None
    users = []
    for purpose, model in study.paths.models.items():
        for mode in settings.modes:
            if mode not in model.alternatives:
                continue
            skims = sorted(model.expand(model.alternatives[mode].utility).names & settings.skims.keys())
            if skims:
                user = RoutingWeightInputs(
                    fitted=estimate_inputs(study.base, model, estimators.mode(plan, model.source)),
                    segments=segments_under(plan, for_estimation(plan)),
                    purpose=purpose,
                    mode=mode,
                    kinds=dict.fromkeys(skims, ""),
                    vehicles_per_trip=0,
                )
                users.append(user)
    return users


def _parts_used(plan: StudyPlan, skims: Mapping[str, Formula]) -> dict[str, frozenset[str]]:
    """Return the parts of a trip that reach each purpose's utilities through some skims."""
    used = {}
    for purpose, model in plan.study.paths.models.items():
        labels = names_in(model.expand(alternative.utility) for alternative in model.alternatives.values())
        used[purpose] = frozenset(names_in(formula.expr for label, formula in skims.items() if label in labels))
    return used


@planned
def mode_weight_inputs(plan: StudyPlan, estimators: Estimators | None) -> ModeWeightInputs:
    """Return what the paths take from the base's mode models, which is the same in every scenario."""
    study = plan.study
    settings = study.config.transit
    assert settings is not None
    skims = settings.skims | (settings.park_and_ride.skims if settings.park_and_ride else {})
    labels = {skim.skim for skim in path_skims_in(study.travel_trees(study.base)) if skim.mode == TRANSIT}
    used = names_in(skims[label].expr for label in labels & skims.keys())
    inputs = ModeWeightInputs(
        uses_reach="reach" in used,
        weighs_periods=bool(used) and len(periods_of(study.base)) > 1,
        unstated=unstated_parts(settings, used),
        users=[],
        skims={},
    )
    if not (estimators and inputs.matter):
        return inputs
    return replace(inputs, users=transit_users(plan, estimators), skims=skims_by_part(settings))


@planned
def transit_inputs(
    plan: StudyPlan, scenario: Scenario, estimators: Estimators | None, *, with_traffic: bool, fit: Result | None
) -> TransitInputs:
    """Return the inputs of a scenario's transit. Only with `estimators` can its roads be `with_traffic`."""
    study = plan.study
    config = study.config
    assert config.transit is not None
    timing = timing_inputs(plan, scenario, None, None)
    stated = timing.settings.factors if timing else {}
    tables = plan_feeds(plan, scenario).results
    changing = [layer for layer in scenario.layers if layer.transit]
    of_roads = estimators if with_traffic else None
    roads = None
    if config.network:
        own, base = (
            road_inputs(plan, side, of_roads, with_traffic=with_traffic, fit=fit) for side in (scenario, study.base)
        )
        roads = (own, base)
    return TransitInputs(
        settings=path_settings(config.transit, study.crowding(scenario)),
        periods=periods_of(scenario),
        other_period=config.transit.other_period,
        tables=tables,
        changes={number: change for number, change in enumerate(scenario.transit, 1) if change.add or change.where},
        entries=dict(enumerate((entry for entry, layer in enumerate(changing) for _ in layer.transit), 1)),
        changed_in=config.scenarios if scenario.transit or scenario.links else None,
        zones=zone_ids(plan),
        mode_weights=mode_weight_inputs(plan, estimators),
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
    from_lots = _parts_used(plan, settings.park_and_ride.skims if settings.park_and_ride else {})
    return TransitSkimInputs(
        transit, skims, _parts_used(plan, settings.skims), from_lots, drives, traffic, CrowdInputs()
    )


@planned
def _plan_first_transit(plan: StudyPlan) -> Result:
    """Return transit's skims for estimation. They are the base's own, unless the estimates will change them."""
    base = plan.study.base
    transit = transit_inputs(plan, base, None, with_traffic=False, fit=None)
    inputs = transit_skim_inputs(plan, base, transit, None, partial(surveyed_pairs, plan))
    drive_skims = inputs.drives.pairs.path_skims.values() if inputs.drives else ()
    will_change = transit.mode_weights.matter or any(plan.maker(skim.table).scenario != BASE for skim in drive_skims)
    return plan.add(SkimTransit(inputs, scenario="" if will_change else BASE))["skims"]


def surveyed_pairs(plan: StudyPlan, exprs: Iterable[Expr]) -> PairInputs:
    """Return the zone pairs' skims and variables that mode and period choice are estimated on.

    A mode whose routing needs the estimates takes the quickest path in these skims.
    """

    def stored_as(skim: PathSkim) -> StoredSkim:
        table = _plan_first_transit(plan) if skim.mode == TRANSIT else plan_first_paths(plan)
        return StoredSkim(table, skim._replace(version="").name)

    return zone_pairs(plan, Conditions(plan.study.base), exprs, stored_as)
