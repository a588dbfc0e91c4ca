"""Vehicle trips by period."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray, Matrix, large_array, spilled
from fourstep.demand.forecast.steps.pivot import plan_pivot
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import ESTIMATORS, plan_transit_skims, travel_pairs
from fourstep.demand.time_of_day.departures import add_vehicles
from fourstep.demand.time_of_day.settings import DAY, FixedTable
from fourstep.demand.time_of_day.steps.timing import Timing, timed_trips
from fourstep.demand.trucks.steps.inputs import Auxiliary, Tables
from fourstep.demand.trucks.steps.trips import plan_auxiliary
from fourstep.engine import Cost, Result, Step, StudySize, Work, planned
from fourstep.errors import located
from fourstep.machine import SMALL_REGION, on_threads
from fourstep.sources.rounding import Rounding
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.steps.pairs import ZonePairs, named_columns
from fourstep.supply.steps.road_service import timing_in
from fourstep.supply.transit.steps.inputs import Lots, lot_column
from fourstep.supply.transit.steps.planners import lots_in
from fourstep.zones.steps.trip_tables import plan_trip_table

VEHICLES = "vehicles in the period, origin to destination"


class TimeVehicles(Step):
    """Turn each purpose's daily person `trips` into vehicles by period, and add the `fixed` tables.

    `modes` are those with vehicles, and `leaders` has the mode whose paths, and so whose departures, each one shares.
    The tables run over the zones and then any stations of the `network`. `auxiliary` has the trips of no household.
    `parking` has the lots of park-and-ride, with the skims that choose among them.
    """

    timing: Timing
    modes: Mapping[str, Mode]
    leaders: Mapping[str, str]
    pairs: ZonePairs
    fixed: Mapping[str, tuple[FixedTable, Result]]
    network: NetworkInputs | None
    trips: Mapping[str, Result]
    parking: tuple[Lots, Result] | None
    auxiliary: tuple[Auxiliary, Result] | None = None

    def outputs(self) -> dict[str, str]:
        return self.in_folder(
            "vehicle_totals", **{f"vehicles_{p}": f"vehicles/{p}" for p in self.timing.settings.periods}
        )

    def cost(self, size: StudySize) -> Cost:
        periods, modes = len(self.timing.settings.periods), len(self.modes)
        return Cost(2 * size.sweep, (periods + 1) * modes, periods * modes)

    def rehearse(self, work: Work) -> None:
        self.pairs.zones.columns(work, self.pairs.exprs)
        timing, settings = self.timing, self.timing.settings
        for purpose in (p for p in self.trips if p not in settings.factors and timing.survey):
            assert timing.survey is not None
            trips = work.table(timing.survey.trips)
            timed_trips(work, settings, list(timing.modes), trips.take(trips.columns["purpose"] == purpose), False)

    def run(self, work: Work) -> None:
        timing, modes, region = self.timing.settings, self.modes, self.pairs.region(work)
        ids, inside = self.network.ids(work) if self.network else region.ids, slice(0, len(region))
        whole = {p: {k: large_array(len(ids), len(ids)) for k in (*modes, *self.fixed)} for p in timing.periods}
        tables = {period: {k: cells[inside, inside] for k, cells in each.items()} for period, each in whole.items()}
        rows: list[tuple[str, str | None, str, float]] = []
        for purpose, result in self.trips.items():
            trips = work.matrices(result)
            daily = {
                k: (region.whole(trips[k]), mode.vehicles_per_trip(purpose)) for k, mode in modes.items() if k in trips
            }
            added, daily = dict[str, FloatArray](), daily | self._with_drives(work, purpose, trips, daily)
            with located(timing.models[purpose]) if purpose in timing.models else nullcontext():
                for leader in dict.fromkeys(map(self.leaders.__getitem__, daily)):
                    led = {mode: each for mode, each in daily.items() if self.leaders[mode] == leader}
                    added |= add_vehicles(region, self.timing.departures(work, purpose, leader), led, tables)
            rows += [(p, purpose, mode, n) for mode in daily for p, n in zip(timing.periods, added[mode], strict=True)]
        for label, (fixed, stored) in self.fixed.items():
            for period, vehicles in tables.items():
                column, factor = (
                    (DAY, fixed.factors.get(period, 0)) if fixed.factors else (period, period in fixed.columns)
                )
                if factor:
                    table = region.whole(work.matrices(stored)[column])
                    vehicles[label] += table * (factor / (sum(fixed.factors.values()) or 1))
                rows.append((period, None, label, vehicles[label].sum(dtype=float)))
        others = dict[str, Tables]()
        if self.auxiliary:
            model, stored = self.auxiliary
            others = model.vehicles(work, {label: spilled(cells[:]) for label, cells in work.matrices(stored).items()})
            rows += [(p, None, k, cells[:].sum(dtype=float)) for p in others for k, cells in others[p].items()]

        def write(period: str) -> None:
            vehicles = {**whole[period], **others.get(period, {})}
            work.write_matrices(f"vehicles_{period}", ids, vehicles, VEHICLES, Rounding.VEHICLES)

        on_threads(write, list(whole), work.threads if len(ids) >= SMALL_REGION else 1)
        totals = pd.DataFrame(rows, columns=["period", "purpose", "mode", "vehicle_trips"])
        work.write("vehicle_totals", totals, units={"vehicle_trips": "vehicles in the period"})

    def _with_drives(
        self, work: Work, purpose: str, trips: Mapping[str, Matrix], daily: Mapping[str, tuple[FloatArray, float]]
    ) -> dict[str, tuple[FloatArray, float]]:
        """Return the vehicles of the car that park-and-ride drives in, with its drives to the lots' zones."""
        if self.parking is None or self.parking[0].mode not in trips:
            return {}
        (lots, table), ids = self.parking, self.pairs.zones.ids(work)
        persons, each = daily.get(lots.car, (np.zeros((len(ids), len(ids)), np.float32), 0))
        drives = lots.by_lot(named_columns(work, table)[lot_column(purpose)][:], trips[lots.mode][:], 0)
        vehicles = persons * np.float32(each)
        np.add.at(vehicles.T, lots.zones(ids), drives.T / lots.occupancy)
        return {lots.car: (vehicles, 1)}


def time_vehicles(plan: StudyPlan, conditions: Conditions, trips: Mapping[str, Result]) -> TimeVehicles:
    """Return the step for some person trips, without adding it to the plan."""
    study, scenario, paths = plan.study, conditions.scenario, plan.study.paths
    timing = timing_in(plan, study.scenarios[scenario.name], ESTIMATORS, conditions.fit)
    assert timing is not None and study.config.time_of_day is not None
    tables = study.config.time_of_day.fixed.items()
    fixed = {label: (table, plan_trip_table(plan, scenario, f"fixed_{label}")["table"]) for label, table in tables}
    modes = {label: mode for label, mode in scenario.modes.items() if mode.occupancy}
    leaders = {label: paths.leaders.get(old := scenario.like.get(label, label), old) for label in modes}
    pairs = travel_pairs(plan, conditions, timing.trees)
    network = road_network(plan, study.base, False) if study.config.externals else None
    parking = (lots, plan_transit_skims(plan, conditions)) if (lots := lots_in(scenario)) else None
    return TimeVehicles(timing, modes, leaders, pairs, fixed, network, trips, parking, scenario=scenario.name)


def person_trips(plan: StudyPlan, conditions: Conditions) -> dict[str, Result]:
    """Return each purpose's trips that go on the networks: the pivoted ones, where there are any."""
    trips = {purpose: plan_forecast(plan, conditions)[f"trips_{purpose}"] for purpose in plan.study.config.purposes}
    pivot = plan_pivot(plan, conditions)
    return trips | ({purpose: pivot[f"pivoted_{purpose}"] for purpose in pivot.settings} if pivot else {})


@in_phase(Phase.SCENARIO)
@planned
def plan_vehicles(plan: StudyPlan, conditions: Conditions) -> dict[str, Result]:
    """Return each period's vehicles."""
    if (settings := plan.study.config.time_of_day) is None:
        return {}
    trips, others = person_trips(plan, conditions), plan_auxiliary(plan, conditions)
    auxiliary = (others.model, others["auxiliary_trips"]) if others else None
    step = plan.add(replace(time_vehicles(plan, conditions, trips), auxiliary=auxiliary))
    return {period: step[f"vehicles_{period}"] for period in settings.periods}
