"""Vehicle trips by period."""

from collections.abc import Mapping
from contextlib import nullcontext

import pandas as pd

from fourstep.arrays import large_array
from fourstep.demand.periods import add_vehicles
from fourstep.engine import Cost, Result, Size, Step, Work, planned
from fourstep.errors import located
from fourstep.stages.forecast.pivot import plan_pivot
from fourstep.stages.forecast.trips import plan_forecast
from fourstep.stages.inputs.trip_tables import plan_trip_table
from fourstep.stages.periods.departures import Timing, timing_under
from fourstep.stages.periods.settings import DAY
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase

VEHICLES = "vehicles in the period, origin to destination"


class TimeVehicles(Step):
    """Turn each purpose's daily person `trips` into vehicles by period, and add the `fixed` tables."""

    timing: Timing
    fixed: Mapping[str, Result]
    trips: Mapping[str, Result]

    def outputs(self) -> dict[str, str]:
        return self.in_folder(
            "vehicle_totals", **{f"vehicles_{p}": f"vehicles/{p}" for p in self.timing.settings.periods}
        )

    def cost(self, size: Size) -> Cost:
        periods, modes = len(self.timing.settings.periods), len(self.timing.modes)
        return Cost(2 * size.sweep, (periods + 1) * modes, periods * modes)

    def rehearse(self, work: Work) -> None:
        self.timing.pairs.zones.columns(work, self.timing.pairs.exprs)

    def run(self, work: Work) -> None:
        timing, modes, region = self.timing.settings, self.timing.modes, self.timing.pairs.region(work)
        tables = {p: {k: large_array(len(region), len(region)) for k in (*modes, *self.fixed)} for p in timing.periods}
        rows: list[tuple[str, str | None, str, float]] = []
        for purpose, result in self.trips.items():
            trips = work.matrices(result)
            daily = {
                k: (region.whole(trips[k]), mode.vehicles_per_trip(purpose)) for k, mode in modes.items() if k in trips
            }
            with located(timing.models[purpose]) if purpose in timing.models else nullcontext():
                added = add_vehicles(region, self.timing.departures(work, purpose), daily, tables) if daily else {}
            rows += [
                (p, purpose, mode, n) for mode, by in added.items() for p, n in zip(timing.periods, by, strict=True)
            ]
        for label, fixed in timing.fixed.items():
            for period, vehicles in tables.items():
                column, factor = (
                    (DAY, fixed.factors.get(period, 0)) if fixed.factors else (period, period in fixed.columns)
                )
                if factor:
                    table = region.whole(work.matrices(self.fixed[label])[column])
                    vehicles[label] += table * (factor / (sum(fixed.factors.values()) or 1))
                rows.append((period, None, label, vehicles[label].sum(dtype=float)))
        for period, vehicles in tables.items():
            work.write_matrices(f"vehicles_{period}", region.ids, vehicles, VEHICLES)
        totals = pd.DataFrame(rows, columns=["period", "purpose", "mode", "vehicle_trips"])
        work.write("vehicle_totals", totals, units={"vehicle_trips": "vehicles in the period"})


def time_vehicles(plan: StudyPlan, conditions: Conditions, trips: Mapping[str, Result]) -> TimeVehicles:
    """Return the step for some person trips, without adding it to the plan."""
    timing, scenario = timing_under(plan, conditions), conditions.scenario
    fixed = {label: plan_trip_table(plan, scenario, f"fixed_{label}")["table"] for label in timing.settings.fixed}
    return TimeVehicles(timing, fixed, trips, scenario=scenario.name)


@in_phase(Phase.SCENARIO)
@planned
def plan_vehicles(plan: StudyPlan, conditions: Conditions) -> dict[str, Result]:
    """Return each period's vehicles."""
    if (settings := plan.study.config.time_of_day) is None:
        return {}
    trips = {purpose: plan_forecast(plan, conditions)[f"trips_{purpose}"] for purpose in plan.study.config.purposes}
    if pivot := plan_pivot(plan, conditions):
        trips |= {purpose: pivot[f"pivoted_{purpose}"] for purpose in pivot.settings}
    step = plan.add(time_vehicles(plan, conditions, trips))
    return {period: step[f"vehicles_{period}"] for period in settings.periods}
