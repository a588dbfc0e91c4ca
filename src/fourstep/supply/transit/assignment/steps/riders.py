"""The step that puts a scenario's riders on its transit lines, period by period."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from fourstep.arrays import transposed
from fourstep.demand.forecast.steps.pivot import person_trips
from fourstep.demand.mode.steps.pairs import plan_transit_skims
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.steps.pairs import named_columns
from fourstep.supply.transit.assignment.day_totals import LoadTables, all_periods, whole_day
from fourstep.supply.transit.assignment.observed_boardings import observed_boardings
from fourstep.supply.transit.settings import MAIN_PARTS, PARTS, Boardings, VehicleKind
from fourstep.supply.transit.steps.inputs import CrowdInputs, TransitInputs, TransitTraffic
from fourstep.supply.transit.steps.skims import SkimTransit

TRANSIT_TABLES = ("routes", "stops", "segments", "counts")


class AssignTransit(Step):
    """Assign a scenario's transit trips in each period, and write the riders by route, stop and segment.

    `trips` has each purpose's person trips. Those by the `modes` are loaded from their zones. Park-and-ride trips are
    loaded from the lots that are recorded in `skims`. Revenue is left blank if the scenario `sets_fares` by editing the
    skims, and not on the lines.
    """

    transit: TransitInputs
    traffic: TransitTraffic | None
    crowds: CrowdInputs
    skims: Result | None
    trips: Mapping[str, Result]
    modes: list[str]
    counts: Boardings | None
    operating_cost: Mapping[VehicleKind, float]
    period_skims: bool
    sets_fares: bool

    def outputs(self) -> dict[str, str]:
        files = {kind: f"transit/{kind}" for kind in TRANSIT_TABLES}
        if self.period_skims:
            files |= {f"skims_{period}": f"transit/skims/{period}" for period in self.transit.periods}
        return self.in_folder("transit_totals", **files)

    def cost(self, size: StudySize) -> Cost:
        searches = len(self.transit.periods) * (30 if self.transit.settings.crowding else 2)
        return Cost(searches * size.zones**2 / 1e8, held=24 if self.period_skims else 8)

    def rehearse(self, work: Work) -> None:
        if self.counts:
            observed_boardings(self.counts, work.notes)

    def run(self, work: Work) -> None:
        from fourstep.supply.transit.assignment import tables

        by_period = self._load_periods(work)
        day = whole_day(by_period)
        if self.counts:
            day |= tables.compare_boardings(self.counts, day, 24, work.notes)
        else:
            day["counts"] = pd.DataFrame({"kind": []})
        for kind in ("totals", *TRANSIT_TABLES):
            table = all_periods(by_period, day, kind)
            if self.sets_fares and "revenue" in table:
                table["revenue"] = float("nan")
            if kind == "segments":
                table = tables.segments_layer(table)
            work.write("transit_totals" if kind == "totals" else kind, table, units=tables.UNITS)

    def _load_periods(self, work: Work) -> dict[str, LoadTables]:
        """Return each period's tables, having written its skims if those are wanted."""
        from fourstep.supply.transit.assignment import tables

        settings = self.transit.settings.model_copy(update={"operating_cost": self.operating_cost})
        day = replace(self.transit, settings=settings).load(work, self.traffic)
        services = day.services(self.traffic.on_roads(work, day) if self.traffic else {})
        in_vehicle = {f"in_{kind}" for lines in day.system.lines.values() for kind in lines["kind"]}
        parts = [part for part in PARTS if part in (*MAIN_PARTS, "crowding", *in_vehicle)] if self.period_skims else []
        skims = day.skims(services, self.crowds.riders(work, day), parts)
        trips = {purpose: work.matrices(table) for purpose, table in self.trips.items()}
        chosen_lots = named_columns(work, self.skims) if self.skims else {}
        ids = self.transit.zones.load(work).ids
        by_period: dict[str, LoadTables] = {}
        for period, rides in day.trips_by_period(trips, self.modes, chosen_lots, skims):
            service = services[period]
            loaded = service.load(rides)
            by_period[period] = tables.load_tables(day.system, service, *loaded, rides.sum(dtype=float), period)
            work.notes += tables.load_notes(by_period[period], service, f"{self.scenario}, {period}")
            if parts:
                matrices = {part: transposed(skims[period][part][:][: len(ids), : len(ids)]) for part in parts}
                work.write_matrices(f"skims_{period}", ids, matrices, "minutes, boardings or dollars")
        return by_period


@in_phase(Phase.SCENARIO)
@planned
def plan_riders(plan: StudyPlan, conditions: Conditions) -> AssignTransit | None:
    """Return the step that assigns a scenario's riders, if the study has transit."""
    settings = plan.study.config.transit
    if settings is None:
        return None
    table = plan_transit_skims(plan, conditions)
    skimming = plan.maker(table)
    assert isinstance(skimming, SkimTransit)
    model = skimming.model
    skims = {**model.skims, **(model.drives.onward if model.drives else {})}
    scenario = conditions.scenario
    on_lines = [new for label, new in scenario.new_modes.items() if label in scenario.modes_on_lines]
    edited = set(scenario.pair_variables).union(*(new.variables for new in on_lines))
    step = AssignTransit(
        transit=model.transit,
        traffic=model.traffic,
        crowds=model.crowds,
        skims=table if model.drives else None,
        trips=person_trips(plan, conditions),
        modes=scenario.modes_on_lines,
        counts=settings.counts,
        operating_cost=settings.operating_cost,
        period_skims=settings.period_skims,
        sets_fares=any("fare" in expr.names and label in edited for label, expr in skims.items()),
        scenario=conditions.label,
    )
    return plan.add(step)
