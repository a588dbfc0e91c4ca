"""The zone pairs as a step reads them: the skims and zone variables that its expressions name, and no others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from fourstep.arrays import Matrix
from fourstep.engine import Record, Result, Work, planned
from fourstep.expressions import Expr, name, names_in, substitute
from fourstep.steps.parts import part_numbers
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.mode_paths import road_skims
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.network.settings import NETWORK
from fourstep.supply.road.steps.network import road_network
from fourstep.supply.road.steps.network_skims import SkimNetwork
from fourstep.supply.skim_names import PathSkim, loaded, off_new_footpaths, off_new_highways, path_skims_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import Region, zone_uses
from fourstep.zones.steps.skim_files import ReadSkims
from fourstep.zones.steps.zones import ZoneInputs, size_of, zone_ids, zone_inputs


class StoredSkim(Record):
    """One column of a stored table of skims."""

    table: Result
    column: str


class PairInputs(Record):
    """The stored zone variables and skims that some expressions over zone pairs use.

    `skims` has the table of each skim that is the same for every mode. `path_skims` has the skims along a mode's path,
    and the congested ones. `zeros` are the skims of route penalties that have not been fitted yet.
    """

    exprs: list[Expr]
    zones: ZoneInputs
    skims: Mapping[str, Result]
    path_skims: Mapping[str, StoredSkim]
    zeros: tuple[str, ...] = ()

    def load(self, work: Work) -> Region:
        """Return the pairs, ready for the expressions to be evaluated over them."""
        files = {table: work.matrices(table) for table in set(self.skims.values())}
        skims = {label: files[table][label] for label, table in self.skims.items()}
        tables = {table: named_columns(work, table) for table in {skim.table for skim in self.path_skims.values()}}
        skims |= {label: tables[skim.table][skim.column] for label, skim in self.path_skims.items()}
        zones = self.zones.load(work)
        skims |= dict.fromkeys(self.zeros, np.broadcast_to(np.float32(0), (len(zones.ids), len(zones.ids))))
        return Region(zones.ids, zones.columns(self.exprs), skims, work.threads)

    def load_made(self, work: Work) -> Region:
        """Return the pairs without the path skims that are not yet stored, for `check`, which runs before those."""
        made = {label: skim for label, skim in self.path_skims.items() if work.has(skim.table)}
        return replace(self, path_skims=made).load(work)


def named_columns(work: Work, table: Result) -> dict[str, Matrix]:
    """Return a table's matrices by every name. Those that are equal are stored once, and listed in `same_as`."""
    matrices = work.matrices(table)
    same_as = work.open(table).about().get("same_as", {})
    return {**matrices, **{label: matrices[stored] for label, stored in same_as.items()}}


def zone_pairs(
    plan: StudyPlan,
    conditions: Conditions,
    exprs: Iterable[Expr],
    stored_as: Callable[[PathSkim], StoredSkim | None] | None = None,
) -> PairInputs:
    """Return the inputs that some expressions over zone pairs need. The scenario's variables are already substituted.

    `stored_as` says where a path skim is stored. If it gives None, or is not passed, the step must compute that skim.
    """
    exprs = list(exprs)
    # An edit of a time that is on no mode's path has no loaded version to go by.
    plain = {loaded(label): name(label) for label in plan.study.paths.skims}
    if not names_in(exprs).isdisjoint(plain):
        exprs = [substitute(expr, plain) for expr in exprs]
    named = names_in(exprs)
    on_paths = path_skims_in(exprs)
    used = named | {skim.skim for skim in on_paths if skim.mode != TRANSIT}
    skims = {
        label: plan_skims(plan, conditions.scenario, source)
        for source, labels in plan.study.config.skim_sources.items()
        for label in labels
        if label in used
    }
    walked = map(off_new_highways, _walked(plan, conditions.scenario))
    for label in (*walked, *map(off_new_footpaths, _driven(plan, conditions.scenario))):
        if label in named:
            skims[label] = plan_skims(plan, conditions.scenario, NETWORK)
    is_as_stated = not (conditions.congested or conditions.is_skimming)
    zeros = tuple(skim.name for skim in on_paths if is_as_stated and plan.study.paths.is_zero_as_stated(skim))
    places = {skim.name: stored_as(skim) for skim in on_paths if stored_as and skim.name not in zeros}
    path_skims = {label: place for label, place in places.items() if place}
    if conditions.congested:
        congested = [label for label in plan.study.paths.congested if label in named]
        path_skims |= {label: StoredSkim(conditions.congested, label) for label in congested}
    return PairInputs(exprs, zone_inputs(plan, conditions.scenario, zone_uses(exprs)), skims, path_skims, zeros)


@planned
def plan_skims(plan: StudyPlan, scenario: Scenario, source: str) -> Result:
    """Return a scenario's stored skims from one source: a file, or the network."""
    if not scenario.layers and scenario is not plan.study.base:
        return plan_skims(plan, plan.study.base, source)
    if source == NETWORK:
        return _plan_network_skims(plan, scenario)
    return plan.add(ReadSkims(source, scenario.config.skims[source], zone_ids(plan), scenario=scenario.name))["skims"]


def _walked(plan: StudyPlan, scenario: Scenario) -> tuple[str, ...]:
    """Return the lengths that a scenario needs off its new highways too."""
    if not scenario.may_add_links:
        return ()
    return tuple(sorted({skim for skims in plan.study.paths.walked.values() for skim in skims}))


def _driven(plan: StudyPlan, scenario: Scenario) -> tuple[str, ...]:
    """Return the lengths that a scenario needs off its new footpaths too."""
    return plan.study.paths.geographic if scenario.may_add_links else ()


def _plan_network_skims(plan: StudyPlan, scenario: Scenario) -> Result:
    config = plan.study.config
    lengths = [label for label, skim in road_skims(config).items() if skim.is_length and skim.source]
    numbers = part_numbers(config.jobs.split, size_of(plan).zones if config.jobs.split > 1 else 1)
    step = SkimNetwork(road_network(plan, scenario, for_skims=True), lengths, len(numbers), scenario=scenario.name)
    walked = _walked(plan, scenario)
    driven = _driven(plan, scenario)
    if walked or driven:
        base = road_network(plan, plan.study.base, for_skims=True)
        step = replace(step, walked=walked, driven=driven, barred=plan.study.paths.barred_to_cars, base=base)
    parts = tuple(plan.add(replace(step, part=part))["skims"] for part in numbers)
    return plan.add(replace(step, parts=parts))["skims"]


@in_phase(Phase.INPUTS)
def _plan_skims(plan: StudyPlan, conditions: Conditions) -> None:
    # Even a source that no model uses is read, and so checked.
    for source in plan.study.config.skim_sources:
        if source != TRANSIT:
            plan_skims(plan, conditions.scenario, source)
