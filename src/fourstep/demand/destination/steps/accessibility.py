"""The steps that write accessibility by zone, and the accessibility of free travel that Roy's identity needs."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

from fourstep.demand.destination.sizes import require_sizes
from fourstep.demand.destination.steps.travel import TravelInputs, travel_under
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.demand.generation.accessibility import PriceBasis, price_basis
from fourstep.demand.mode.steps.logsums import plan_logsums, stored_logsums
from fourstep.demand.rows import ByPurpose, by_purpose, from_rows
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import Problems, located
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneInputs, size_of, zone_inputs


class ZoneAccessibility(Step):
    """Write the destination logsums by zone, purpose and segment.

    It reads the stored mode `logsums`, or computes them if none are given.
    """

    travel: TravelInputs
    logsums: Mapping[str, Result]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(accessibility="accessibility" if self.scenario else "estimation/accessibility")

    def rehearse(self, work: Work) -> None:
        problems = Problems()
        with nullcontext() if self.scenario in ("", BASE) else located(self.scenario):
            for purpose, estimate in self.travel.destinations.items():
                with problems.catch():
                    require_sizes(estimate.model, purpose, self.travel.pairs.zones.load(work))
            problems.raise_any()

    def run(self, work: Work) -> None:
        travel = self.travel.load(work)
        if response := work.from_leader(WholeResponse):
            access = response.households.accessibility
        else:
            access = travel.accessibility(stored_logsums(work, self.logsums, travel.segments.names))
        columns = {
            "accessibility": {purpose: result.accessibility for purpose, result in access.items()},
            "logsum": {purpose: result.logsum for purpose, result in access.items()},
        }
        table = by_purpose(travel.region.ids, travel.segments.names, columns)
        work.write("accessibility", table, units=dict.fromkeys(columns, "utility"))


def stored_access(work: Work, accessibility: Result) -> ByPurpose:
    """Read what `ZoneAccessibility` wrote: the households' accessibility by purpose, as (zones, segments)."""
    return from_rows(work.frame(accessibility))["accessibility"]


@planned
def plan_accessibility(plan: StudyPlan, conditions: Conditions) -> ZoneAccessibility:
    """Return the step that computes accessibility.

    A small benefit is a difference of accessibilities, in which any rounding would show. So it reads the stored mode
    logsums only if they are not rounded, and if no feedback loop, which stores none, works out the other side's.
    """
    logsums = {purpose: plan_logsums(plan, conditions, purpose) for purpose in plan.study.config.purposes}
    may_meet_a_loop = conditions.label and plan.study.config.feedback
    exact = {} if may_meet_a_loop or Rounding.LOGSUMS.precision(size_of(plan).zones) else logsums
    travel = travel_under(plan, conditions)
    return plan.add(ZoneAccessibility(travel, exact, scenario=conditions.label, follows=conditions.households_leader))


class FreeLogsums(Step):
    """Write the `PriceBasis`: accessibility with all `skims` at 0, the utility of a dollar, and the value of time."""

    travel: TravelInputs
    skims: frozenset[str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(free_logsums="free_logsums" if self.scenario else "estimation/free_logsums")

    def run(self, work: Work) -> None:
        travel = self.travel.load(work)
        table = by_purpose(travel.region.ids, travel.segments.names, price_basis(travel, self.skims)._asdict())
        units = {"free_logsum": "utility", "utility_per_dollar": "utility a dollar", "value_of_time": "dollars an hour"}
        work.write("free_logsums", table, units=units)


def stored_price_basis(work: Work, free_logsums: Result | None) -> PriceBasis | None:
    """Return what `FreeLogsums` has written, if the study has that step."""
    return PriceBasis(**from_rows(work.frame(free_logsums))) if free_logsums else None


def free_logsums(plan: StudyPlan, conditions: Conditions, land_use: Scenario) -> FreeLogsums:
    """Return a `FreeLogsums` step, without adding it to the plan.

    It has the modes and networks of the `conditions`, but the destination models' zone variables of `land_use`.
    """
    study = plan.study
    travel = travel_under(plan, conditions)
    destination_trees = study.trees(study.config.model_files()["destination"], study.base)
    attractions = zone_inputs(plan, land_use, zone_uses(destination_trees))
    zones = ZoneInputs(attractions.table, {**travel.pairs.zones.variables, **attractions.variables})
    skims = frozenset(
        {"intrazonal"}.union(travel.pairs.skims, travel.pairs.path_skims, *study.config.skim_sources.values())
    )
    label = conditions.label if zones.equals(travel.pairs.zones) else land_use.name
    return FreeLogsums(replace(travel, pairs=replace(travel.pairs, zones=zones)), skims, scenario=label)
