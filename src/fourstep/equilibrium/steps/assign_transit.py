"""A scenario's riders on its transit lines, period by period."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from fourstep.arrays import transposed
from fourstep.demand.forecast.steps.vehicles import person_trips
from fourstep.demand.mode.steps.pairs import plan_transit_skims
from fourstep.demand.time_of_day.settings import DAY
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.steps.pairs import named_columns
from fourstep.supply.transit.observed_boardings import observed_boardings
from fourstep.supply.transit.settings import MAIN_PARTS, PARTS, Boardings, VehicleKind
from fourstep.supply.transit.steps.inputs import TransitModel, TransitTraffic
from fourstep.supply.transit.steps.skims import SkimTransit

TRANSIT_TABLES = ("routes", "stops", "segments", "counts")
_OF_THE_WORST = ("peak_load", "gap")
_KEYS = {"routes": ["feed", "route", "name", "operator", "kind"], "stops": ["feed", "stop", "name", "lon", "lat"]}


class AssignTransit(Step):
    """Load each purpose's `trips` by some `modes`, and by park-and-ride from the lots that its `skims` have chosen.

    Revenue is blank if the scenario `sets_fares` on the skims, and not on the lines.
    """

    model: TransitModel
    loading: TransitTraffic | None
    skims: Result | None
    trips: Mapping[str, Result]
    modes: list[str]
    counts: Boardings | None
    operating_cost: Mapping[VehicleKind, float]
    period_skims: bool
    sets_fares: bool

    def outputs(self) -> dict[str, str]:
        skims = {f"skims_{period}": f"transit/skims/{period}" for period in self.model.periods if self.period_skims}
        return self.in_folder("transit_totals", **{key: f"transit/{key}" for key in TRANSIT_TABLES}, **skims)

    def cost(self, size: StudySize) -> Cost:
        crowding = self.model.settings.crowding
        return Cost(len(self.model.periods) * (30 if crowding else 2) * size.zones**2 / 1e8, 8 + 16 * self.period_skims)

    def rehearse(self, work: Work) -> None:
        if self.counts:
            observed_boardings(self.counts, work.notes)

    def run(self, work: Work) -> None:
        from fourstep.supply.transit import assignment as loads
        from fourstep.supply.transit.day import Day

        settings = self.model.settings.model_copy(update={"operating_cost": self.operating_cost})
        day, parts = (
            Day(work, replace(self.model, settings=settings), self.loading),
            dict[str, dict[str, pd.DataFrame]](),
        )
        (services, crowds), zones = day.stored(), self.model.zones.ids(work)
        kinds = {f"in_{kind}" for lines in day.system.lines.values() for kind in lines["kind"]}
        kept = [part for part in PARTS if part in (*MAIN_PARTS, "crowding", *kinds)] * self.period_skims
        skims, trips = day.skims(services, crowds, kept), {p: work.matrices(result) for p, result in self.trips.items()}
        for period, riders in day.riders(
            trips, self.modes, named_columns(work, self.skims) if self.skims else {}, skims
        ):
            service = services[period]
            parts[period] = loads.load_tables(day.system, service, *service.load(riders), riders.sum(dtype=float))
            work.notes += loads.load_notes(parts[period], service, f"{self.scenario}, {period}")
            if kept:
                matrices = {k: transposed(skims[period][k][:][: len(zones), : len(zones)]) for k in kept}
                work.write_matrices(f"skims_{period}", zones, matrices, "minutes, boardings or dollars")
        whole = dict(parts[DAY]) if DAY in parts and len(parts) == 1 else _whole_day(parts)
        whole |= (
            loads.counted(self.counts, whole, 24, work.notes) if self.counts else {"counts": pd.DataFrame({"kind": []})}
        )
        parts = {f"{DAY} period" if p == DAY and len(parts) > 1 else p: each for p, each in parts.items()} | {
            DAY: whole
        }
        for key, table in (("totals", "transit_totals"), *((key, key) for key in TRANSIT_TABLES)):
            frame = pd.concat({p: each[key] for p, each in parts.items() if key in each}, names=["period"])
            frame = frame.reset_index("period").reset_index(drop=True)
            frame = frame.assign(revenue=float("nan")) if self.sets_fares and "revenue" in frame else frame
            work.write(
                table, loads.with_lines(frame) if key == "segments" and work.wants(key) else frame, units=loads.UNITS
            )


def _whole_day(parts: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    tables = {}
    for kind in ("totals", *_KEYS):
        rows, keys = (
            pd.concat(each[kind] for each in parts.values()).assign(period=DAY),
            ["period", *_KEYS.get(kind, ())],
        )
        ways = {str(k): "max" if k in _OF_THE_WORST else "sum" for k in rows if k not in keys}
        tables[kind] = rows.groupby(keys, sort=False, as_index=False).agg(ways).drop(columns="period")
    return tables


@in_phase(Phase.SCENARIO)
@planned
def plan_riders(plan: StudyPlan, conditions: Conditions) -> AssignTransit | None:
    """Return the step that assigns a scenario's riders, if the study has transit."""
    if (settings := plan.study.config.transit) is None:
        return None
    skims = plan.maker(table := plan_transit_skims(plan, conditions))
    assert isinstance(skims, SkimTransit)
    what = skims.model, skims.loading, table if skims.drives else None, person_trips(plan, conditions), settings.modes
    named, edited = {**skims.skims, **(skims.drives.onward if skims.drives else {})}, conditions.scenario.pair_variables
    sets_fares = any("fare" in expr.names and label in edited for label, expr in named.items())
    how = settings.counts, settings.operating_cost, settings.period_skims, sets_fares
    return plan.add(AssignTransit(*what, *how, scenario=conditions.label))
