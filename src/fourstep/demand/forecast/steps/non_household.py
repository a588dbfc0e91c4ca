"""The step that forecasts trucks and external trips."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fourstep.count_factors import NO_FACTORS, CountFactors
from fourstep.demand.externals.steps.externals import ExternalInputs, external_inputs
from fourstep.demand.forecast.non_household import NonHouseholdDemand
from fourstep.demand.forecast.steps.balancing import stored_starts, write_balances
from fourstep.demand.forecast.steps.cost_base import CostBaseInputs, modelled_cost_base
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.trucks.steps.trucks import TruckInputs, truck_inputs
from fourstep.engine import Cost, Record, Result, Step, StudySize, Work, planned
from fourstep.sources.rounding import Rounding, as_stored
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.skims.periods import impedance
from fourstep.supply.road.steps.roads import RoadInputs, TrafficInputs, looped_traffic
from fourstep.supply.steps.table_roads import table_roads

_UNITS = {"vehicle_trips": "vehicles a day", "vehicle_miles": "miles a day", "tolls": "dollars a day"}


class NonHouseholdInputs(Record):
    """The stored results and settings from which `NonHouseholdDemand` is loaded, and the `roads` that it uses."""

    trucks: TruckInputs
    externals: ExternalInputs | None
    roads: RoadInputs
    classes: Mapping[str, str]
    periods: list[str]

    def load(
        self, work: Work, factors: CountFactors | None = None, cost_base: CostBaseInputs | None = None
    ) -> NonHouseholdDemand:
        """Return the models. Trial count `factors`, if given, replace the stored ones."""
        factors = self.roads.factors.load(work, factors)
        return NonHouseholdDemand(
            trucks=self.trucks.load(work, factors),
            externals=self.externals.load(work, factors) if self.externals else None,
            ids=self.roads.network.load(work).ids,
            classes=self.classes,
            periods=self.periods,
            cost_base=cost_base.load(work) if cost_base else None,
        )


class AuxiliaryTrips(Step):
    """Distribute truck and external trips, at the travel times of any `traffic`, or else the links' stated times.

    It `resumes` the balancing of the scenario's own feedback loop, or else of its parent's trucks.
    """

    model: NonHouseholdInputs
    traffic: TrafficInputs
    resumes: Result | None
    cost_base: CostBaseInputs | None

    def outputs(self) -> dict[str, str]:
        return self.in_folder("auxiliary_totals", "auxiliary_trips", "auxiliary_balancing")

    def cost(self, size: StudySize) -> Cost:
        return Cost(self.model.roads.cost(size).minutes / 4, 8, len(self.model.trucks.settings))

    def rehearse(self, work: Work) -> None:
        model = self.model.load(work, NO_FACTORS)
        for truck in model.trucks.settings:
            model.trucks.trip_ends(truck)
        if model.externals:
            model.externals.check()

    def run(self, work: Work) -> None:
        reading = work.unless_led()
        model = self.model.load(reading)
        roads = self.model.roads.load(reading)
        traffic = self.traffic.load(reading, roads)
        response = work.from_leader(WholeResponse)
        if response and response.others:
            daily, balances = response.others
        else:
            elastic = replace(model, cost_base=self.cost_base.load(work)) if self.cost_base else model
            daily, balances = elastic.respond(partial(impedance, roads, traffic), stored_starts(work, self.resumes))
        write_balances(work, "auxiliary_balancing", balances)
        work.write_matrices("auxiliary_trips", model.ids, daily, _UNITS["vehicle_trips"])
        by_period = model.by_period(as_stored(daily, Rounding.TRIPS))
        work.write("auxiliary_totals", model.totals(by_period, roads, traffic), units=_UNITS)


@planned
def non_household_inputs(plan: StudyPlan, conditions: Conditions) -> NonHouseholdInputs | None:
    """Return the models of trucks and external trips, if the study has any."""
    config = plan.study.config
    if not config.auxiliary_tables or config.time_of_day is None:
        return None
    return NonHouseholdInputs(
        roads=table_roads(plan, conditions, ESTIMATORS),
        externals=external_inputs(plan, conditions.scenario),
        trucks=truck_inputs(plan, conditions.scenario),
        classes={table: str(plan.study.paths.class_of(table)) for table in config.auxiliary_tables},
        periods=list(config.time_of_day.periods),
    )


@planned
def plan_non_household_trips(plan: StudyPlan, conditions: Conditions) -> AuxiliaryTrips | None:
    """Return the step that forecasts trucks and external trips, or None if the study has neither."""
    model = non_household_inputs(plan, conditions)
    if model is None:
        return None
    resumes = None
    if conditions.has_own_loop:
        resumes = conditions.feedback["looped_balancing"]
    elif conditions.parent and (of_parent := plan_non_household_trips(plan, conditions.parent)):
        # With the same model and the same start, the two share one step.
        resumes = of_parent.resumes if model.equals(of_parent.model) else of_parent["auxiliary_balancing"]
    traffic = looped_traffic(conditions)
    cost_base = modelled_cost_base(plan, conditions, is_in_loop=conditions.has_own_loop)
    return plan.add(
        AuxiliaryTrips(model, traffic, resumes, cost_base, scenario=conditions.label, follows=conditions.leader)
    )
