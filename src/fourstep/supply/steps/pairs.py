"""The zone pairs as a step sees them: the skims and zone variables that its expressions name, and no others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from fourstep.arrays import Matrix
from fourstep.engine import Record, Result, Work, planned
from fourstep.expressions import Expr, names_in
from fourstep.steps.parts import part_numbers
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.mode_paths import road_skims
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.network.settings import NETWORK
from fourstep.supply.road.steps.network import road_network
from fourstep.supply.road.steps.network_skims import SkimNetwork
from fourstep.supply.skim_names import PathSkim, path_skim_named, path_skims_in
from fourstep.supply.transit.settings import TRANSIT
from fourstep.zones.pairs import Region, zone_uses
from fourstep.zones.steps.skim_files import ReadSkims
from fourstep.zones.steps.zones import ZoneColumns, size_of, zone_columns, zone_ids


class ZonePairs(Record):
    """`skims` has the file of each stored skim, and `routed` the table of each leg and of each congested skim.

    Where a table is None, or an earlier release's has no such leg, the plain skim stands in. Transit then has no path.
    """

    exprs: list[Expr]
    zones: ZoneColumns
    skims: Mapping[str, Result]
    routed: Mapping[str, Result | None]

    def region(self, work: Work, more: Mapping[str, Matrix] | None = None) -> Region:
        """Return the pairs, ready for the expressions to be evaluated over them."""
        ids, files = self.zones.ids(work), {result: work.matrices(result) for result in set(self.skims.values())}
        skims = {label: files[result][label] for label, result in self.skims.items()}
        tables = {result: named_columns(work, result) if result else {} for result in set(self.routed.values())}
        routed = {}
        for label, result in self.routed.items():
            leg, table = path_skim_named(label), tables[result]
            options = [label, leg._replace(version="").name, leg.skim] if leg else [label]
            nothing = np.broadcast_to(np.float32("nan" if leg and leg.mode == TRANSIT else 0), (len(ids), len(ids)))
            routed[label] = next((table[key] for key in options if key in table), skims.get(options[-1], nothing))
        return Region(ids, self.zones.columns(work, self.exprs), {**skims, **routed, **(more or {})}, work.threads)


def named_columns(work: Work, table: Result) -> dict[str, Matrix]:
    """Return a table's matrices by every name. Those that are equal are stored once, and listed in `same_as`."""
    matrices = work.matrices(table)
    return {**matrices, **{label: matrices[key] for label, key in work.open(table).about().get("same_as", {}).items()}}


def zone_pairs(
    plan: StudyPlan, conditions: Conditions, exprs: Iterable[Expr], table_of: Callable[[PathSkim], Result] | None = None
) -> ZonePairs:
    """Return what some expressions, already written out for the scenario, need of the pairs."""
    study, scenario, exprs = plan.study, conditions.scenario, list(exprs)
    named, legs = names_in(exprs), path_skims_in(exprs)
    used, sources = named | {leg.skim for leg in legs if leg.mode != TRANSIT}, study.config.skim_sources.items()
    skims = {skim: plan_skims(plan, scenario, source) for source, labels in sources for skim in labels if skim in used}
    routed: dict[str, Result | None] = {leg.name: table_of(leg) for leg in legs if table_of}
    if conditions.congested:
        routed |= {label: conditions.congested for label in study.paths.congested if label in named}
    return ZonePairs(exprs, zone_columns(plan, scenario, zone_uses(exprs)), skims, routed)


@planned
def plan_skims(plan: StudyPlan, scenario: Scenario, source: str) -> Result:
    """Return a scenario's stored skims from one source: a file, or the network."""
    if not scenario.layers and scenario is not plan.study.base:
        return plan_skims(plan, plan.study.base, source)
    if source == NETWORK:
        lengths = [label for label, skim in road_skims(plan.study.config).items() if skim.is_length and skim.source]
        split = plan.study.config.jobs.split
        numbers = part_numbers(split, size_of(plan).zones if split > 1 else 1)
        step = SkimNetwork(road_network(plan, scenario, True), lengths, len(numbers), scenario=scenario.name)
        parts = tuple(plan.add(replace(step, part=part))["skims"] for part in numbers)
        return plan.add(replace(step, parts=parts))["skims"]
    return plan.add(ReadSkims(source, scenario.config.skims[source], zone_ids(plan), scenario=scenario.name))["skims"]


@in_phase(Phase.INPUTS)
def _plan_skims(plan: StudyPlan, conditions: Conditions) -> None:
    # Even one that no model uses is read, and so checked.
    for source in (source for source in plan.study.config.skim_sources if source != TRANSIT):
        plan_skims(plan, conditions.scenario, source)
