"""Accessibility by zone, and the zero from which Roy's identity measures prices."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

from fourstep.demand.destination.logsums import accessibility
from fourstep.demand.destination.steps.travel import Travel, travel_under
from fourstep.demand.mode.mixed import modes_of
from fourstep.demand.mode.steps.logsums import plan_logsums
from fourstep.demand.rows import by_purpose
from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import located
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.study.scenarios import BASE, Scenario
from fourstep.zones.pairs import zone_uses
from fourstep.zones.steps.zones import ZoneColumns, size_of, zone_columns


class ZoneAccessibility(Step):
    """Destination logsums by zone, purpose and segment. With no stored mode `logsums`, they are worked out."""

    travel: Travel
    logsums: Mapping[str, Result]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(accessibility="accessibility" if self.scenario else "estimation/accessibility")

    def rehearse(self, work: Work) -> None:
        with nullcontext() if self.scenario in ("", BASE) else located(self.scenario):
            self.travel.require_destinations(work)

    def run(self, work: Work) -> None:
        travel, region = self.travel, self.travel.region(work, self.logsums)
        models = {
            p: travel.upper_model(work, p, None if self.logsums else c.modes(work)) for p, c in travel.modes.items()
        }
        access = accessibility(region, models, travel.home_mix(work))
        columns = {k: {p: getattr(each, k) for p, each in access.items()} for k in ("accessibility", "logsum")}
        table = by_purpose(region.ids, travel.segments.names(work), columns)
        work.write("accessibility", table, units=dict.fromkeys(columns, "utility"))


@planned
def plan_accessibility(plan: StudyPlan, conditions: Conditions) -> ZoneAccessibility:
    """Return the step that finds accessibility from stored logsums, unless those are rounded.

    A small benefit is a difference of accessibilities, in which their rounding would show.
    """
    logsums = {purpose: plan_logsums(plan, conditions, purpose) for purpose in plan.study.config.purposes}
    exact = {} if Rounding.LOGSUMS.precision(size_of(plan).zones) else logsums
    return plan.add(ZoneAccessibility(travel_under(plan, conditions), exact, scenario=conditions.label))


class FreeLogsums(Step):
    """The accessibility that there would be if all `skims` were 0, and its worth in money."""

    travel: Travel
    skims: frozenset[str]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(free_logsums="free_logsums" if self.scenario else "estimation/free_logsums")

    def run(self, work: Work) -> None:
        travel, region, models = self.travel, self.travel.pairs.region(work), {}
        for purpose, choice in travel.modes.items():
            modes = modes_of(
                choice.classes(work, self.skims), choice.fitted.model.integration, choice.fitted.model.source
            )
            models[purpose] = travel.upper_model(work, purpose, modes, self.skims)
        access = accessibility(region, models, travel.home_mix(work))
        columns = {
            "free_logsum": {p: access[p].accessibility for p in models},
            "utility_per_dollar": {p: travel.utility_per_dollar(work, p) for p in models},
            "value_of_time": {p: travel.modes[p].value_of_time(work) for p in models},
        }
        units = {"free_logsum": "utility", "utility_per_dollar": "utility a dollar", "value_of_time": "dollars an hour"}
        work.write("free_logsums", by_purpose(region.ids, travel.segments.names(work), columns), units=units)


def free_logsums(plan: StudyPlan, conditions: Conditions, land_use: Scenario) -> FreeLogsums:
    """Return the step, without adding it to the plan.

    It has the modes and networks of the conditions, but what draws trips to a destination is as in `land_use`.
    """
    study, travel = plan.study, travel_under(plan, conditions)
    drawing = zone_columns(
        plan, land_use, zone_uses(study.trees(study.config.model_files()["destination"], study.base))
    )
    zones = ZoneColumns(drawing.table, {**travel.pairs.zones.variables, **drawing.variables})
    skims = frozenset({"intrazonal"}.union(travel.pairs.routed, *study.config.skim_sources.values()))
    label = conditions.label if zones.equals(travel.pairs.zones) else land_use.name
    return FreeLogsums(replace(travel, pairs=replace(travel.pairs, zones=zones)), skims, scenario=label)
