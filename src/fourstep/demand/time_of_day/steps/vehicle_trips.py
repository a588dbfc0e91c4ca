"""The step that writes the vehicle trips of each period."""

from collections.abc import Mapping

import pandas as pd

from fourstep.arrays import spilled_copy
from fourstep.count_factors import CountFactors
from fourstep.demand.forecast.non_household import DailyVehicles, VehicleTables
from fourstep.demand.forecast.steps.cost_base import (
    ElasticTableInputs,
    ImpedanceInputs,
    elastic_table_inputs,
    impedance_inputs,
)
from fourstep.demand.forecast.steps.non_household import NonHouseholdInputs, plan_non_household_trips
from fourstep.demand.forecast.steps.pivot import person_trips
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.demand.mode.settings import Mode
from fourstep.demand.mode.steps.pairs import ESTIMATORS, plan_transit_skims, travel_pairs
from fourstep.demand.time_of_day.settings import FixedTable
from fourstep.demand.time_of_day.steps.timing import TimingInputs
from fourstep.demand.time_of_day.timing import timed_trips
from fourstep.demand.time_of_day.vehicle_trips import VEHICLE_TOTALS, FixedVehicles, VehicleTrips
from fourstep.engine import Cost, Record, Result, Step, StudySize, Work, planned
from fourstep.machine import on_threads
from fourstep.sources.rounding import Rounding, as_stored
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.steps.pairs import PairInputs, named_columns
from fourstep.supply.steps.road_service import timing_inputs
from fourstep.supply.transit.park_and_ride import Lots
from fourstep.supply.transit.steps.planners import lots_in
from fourstep.zones.steps.trip_tables import plan_trip_table

VEHICLES = "vehicles in the period, origin to destination"


class VehicleTripInputs(Record):
    """The stored results and settings from which `VehicleTrips` is loaded. `network` gives the stations' ids."""

    timing: TimingInputs
    modes: Mapping[str, Mode]
    leaders: Mapping[str, str]
    pairs: PairInputs
    fixed: Mapping[str, tuple[FixedTable, Result]]
    network: NetworkInputs | None
    lots: Lots | None

    def load(self, work: Work, factors: CountFactors | None = None) -> VehicleTrips:
        """Return the model. Trial count `factors`, if given, replace the stored ones."""
        region = self.pairs.load(work)
        fixed = {
            label: FixedVehicles(settings, work.matrices(table)) for label, (settings, table) in self.fixed.items()
        }
        return VehicleTrips(
            timing=self.timing.load(work, factors),
            modes=self.modes,
            leaders=self.leaders,
            region=region,
            ids=self.network.load(work).ids if self.network else region.ids,
            fixed=fixed,
            lots=self.lots,
        )

    def cost(self, size: StudySize) -> Cost:
        """Estimate the time, memory and disk needed to make and write every period's tables."""
        periods = len(self.timing.settings.periods)
        return Cost(2 * size.sweep, (periods + 1) * len(self.modes), periods * len(self.modes))


class TimeVehicles(Step):
    """Turn each purpose's daily person `trips` into vehicles by period.

    `transit_skims` say which lot each trip by park-and-ride takes. `others` are the trucks and external trips: their
    model, and their table for the day. `elastic` has the fixed tables that answer cost, and the scenario's roads.
    """

    model: VehicleTripInputs
    trips: Mapping[str, Result]
    transit_skims: Result | None
    others: tuple[NonHouseholdInputs, Result] | None
    elastic: tuple[ElasticTableInputs, ImpedanceInputs] | None

    def outputs(self) -> dict[str, str]:
        tables = {f"vehicles_{period}": f"vehicles/{period}" for period in self.model.timing.settings.periods}
        return self.in_folder("vehicle_totals", **tables)

    def cost(self, size: StudySize) -> Cost:
        return self.model.cost(size)

    def rehearse(self, work: Work) -> None:
        self.model.pairs.zones.load(work).columns(self.model.pairs.exprs)
        timing = self.model.timing
        for purpose in self.trips:
            if timing.trips and purpose not in timing.settings.factors:
                trips = work.table(timing.trips)
                trips = trips.take(trips.columns["purpose"] == purpose)
                timed_trips(timing.settings, list(timing.modes), trips, is_modelled=False, notes=work.notes)

    def run(self, work: Work) -> None:
        model = self.model.load(work.unless_led())
        if self.transit_skims:
            model = model.with_skims(named_columns(work, self.transit_skims))
        response = work.from_leader(WholeResponse)
        if response:
            households = response.households.vehicles
            totals = list(response.households.vehicle_totals)
        else:
            households, totals = model.by_period({label: work.matrices(table) for label, table in self.trips.items()})
        others = self._others(work, response.others if response else None)
        if self.elastic:
            elastic, roads = self.elastic
            answered = elastic.load(work, list(households)).respond(households, roads.load(work))
            others = {period: tables | others.get(period, {}) for period, tables in answered.items()}
            totals = [row for row in totals if row[2] not in elastic.responses]
        for period, tables in others.items():
            totals += [(period, None, label, cells[:].sum(dtype=float)) for label, cells in tables.items()]

        def write(period: str) -> None:
            tables = {**households[period], **others.get(period, {})}
            work.write_matrices(f"vehicles_{period}", model.ids, tables, VEHICLES, Rounding.VEHICLES)

        on_threads(write, list(households), work.context.threads_for(len(model.ids)))
        table = pd.DataFrame(totals, columns=VEHICLE_TOTALS)
        work.write("vehicle_totals", table, units={"vehicle_trips": "vehicles in the period"})

    def _others(self, work: Work, of_loop: DailyVehicles | None) -> dict[str, VehicleTables]:
        if self.others is None:
            return {}
        inputs, stored = self.others
        if of_loop:
            daily = as_stored(of_loop.tables, Rounding.TRIPS)
        else:
            daily = {label: spilled_copy(cells) for label, cells in work.matrices(stored).items()}
        return inputs.load(work.unless_led()).by_period(daily)


def vehicle_trip_inputs(plan: StudyPlan, conditions: Conditions) -> VehicleTripInputs:
    """Return what turns person trips into vehicles under some conditions."""
    study = plan.study
    scenario = conditions.scenario
    timing = timing_inputs(plan, study.scenarios[scenario.name], ESTIMATORS, conditions.fit)
    assert timing is not None and study.config.time_of_day is not None
    modes = {label: mode for label, mode in scenario.modes.items() if mode.occupancy}
    originals = {label: scenario.like.get(label, label) for label in modes}
    return VehicleTripInputs(
        timing=timing,
        modes=modes,
        leaders={label: study.paths.leaders.get(original, original) for label, original in originals.items()},
        pairs=travel_pairs(plan, conditions, timing.trees),
        fixed={
            label: (settings, plan_trip_table(plan, scenario, f"fixed_{label}")["table"])
            for label, settings in study.config.time_of_day.fixed.items()
        },
        network=road_network(plan, study.base, for_skims=False) if study.config.externals else None,
        lots=lots_in(scenario),
    )


@in_phase(Phase.SCENARIO)
@planned
def plan_vehicles(plan: StudyPlan, conditions: Conditions) -> dict[str, Result]:
    """Plan the step that writes the vehicle trips, and return each period's table. With no time of day, return {}."""
    settings = plan.study.config.time_of_day
    if settings is None:
        return {}
    trips = person_trips(plan, conditions)
    others = plan_non_household_trips(plan, conditions)
    model = vehicle_trip_inputs(plan, conditions)
    elastic = elastic_table_inputs(plan, conditions, is_in_loop=conditions.has_own_loop)
    step = TimeVehicles(
        model=model,
        trips=trips,
        transit_skims=plan_transit_skims(plan, conditions) if model.lots else None,
        others=(others.model, others["auxiliary_trips"]) if others else None,
        elastic=(elastic, impedance_inputs(plan, conditions)) if elastic else None,
        scenario=conditions.scenario.name,
        follows=conditions.households_leader,
    )
    step = plan.add(step)
    return {period: step[f"vehicles_{period}"] for period in settings.periods}
