"""The zone pairs as a step sees them: the skims and zone variables that its expressions name, and no others."""

from collections.abc import Iterable, Mapping

from fourstep.arrays import Matrix
from fourstep.demand.pairs import Region, zone_uses
from fourstep.engine import Record, Result, Work, planned
from fourstep.expressions import Expr, names_in
from fourstep.stages.inputs.zones import ZoneColumns, zone_columns, zone_ids
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.skims.files import ReadSkims
from fourstep.stages.skims.network import SkimNetwork, road_network
from fourstep.stages.skims.settings import NETWORK
from fourstep.study.scenarios import Scenario


class ZonePairs(Record):
    """`skims` has the file of each stored skim. Those of `congested` take their place."""

    exprs: list[Expr]
    zones: ZoneColumns
    skims: Mapping[str, Result]
    congested: Result | None

    def region(self, work: Work, more: Mapping[str, Matrix] | None = None) -> Region:
        """Return the pairs, ready for the expressions to be evaluated over them."""
        files = {result: work.matrices(result) for result in set(self.skims.values())}
        skims = {label: files[result][label] for label, result in self.skims.items()}
        skims |= {**(work.matrices(self.congested) if self.congested else {}), **(more or {})}
        return Region(self.zones.ids(work), self.zones.columns(work, self.exprs), skims, work.threads)


def zone_pairs(plan: StudyPlan, conditions: Conditions, exprs: Iterable[Expr]) -> ZonePairs:
    """Return what some expressions, already written out for the scenario, need of the pairs."""
    config, scenario, exprs = plan.study.config, conditions.scenario, list(exprs)
    used, sources = names_in(exprs), config.skim_sources.items()
    skims = {skim: plan_skims(plan, scenario, source) for source, labels in sources for skim in labels if skim in used}
    is_fed = config.feedback is not None and not used.isdisjoint(config.feedback.skims)
    congested = conditions.feedback.get("congested_skims") if is_fed else None
    return ZonePairs(exprs, zone_columns(plan, scenario, zone_uses(exprs)), skims, congested)


@planned
def plan_skims(plan: StudyPlan, scenario: Scenario, source: str) -> Result:
    """Return a scenario's stored skims from one source: a file, or the network."""
    if not scenario.layers and scenario is not plan.study.base:
        return plan_skims(plan, plan.study.base, source)
    if source == NETWORK:
        return plan.add(SkimNetwork(road_network(plan, scenario, True), scenario=scenario.name))["skims"]
    return plan.add(ReadSkims(source, scenario.config.skims[source], zone_ids(plan), scenario=scenario.name))["skims"]


@in_phase(Phase.INPUTS)
def _plan_skims(plan: StudyPlan, conditions: Conditions) -> None:
    for source in plan.study.config.skim_sources:  # even one that no model uses is read, and so checked
        plan_skims(plan, conditions.scenario, source)
