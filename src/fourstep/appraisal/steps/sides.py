"""Reading the two sides of a comparison: a scenario, and its reference."""

from collections.abc import Mapping

import pandas as pd

from fourstep.appraisal.accounts import totals_by_mode
from fourstep.appraisal.consumer_surplus.trip_gains import HouseholdSide, PivotedTrips
from fourstep.appraisal.consumer_surplus.valuation import ValuedModes, valued_modes
from fourstep.appraisal.consumer_surplus.vehicles import RoadSide
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.pivot import plan_pivot
from fourstep.demand.forecast.steps.trips import plan_forecast
from fourstep.demand.mode.steps.choice import ModeChoiceInputs
from fourstep.demand.mode.steps.pairs import ESTIMATORS
from fourstep.demand.rows import from_rows
from fourstep.demand.time_of_day.steps.vehicle_trips import plan_vehicles
from fourstep.engine import Record, Result, Work, planned, remembered
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.supply.road.steps.roads import RoadInputs, TrafficInputs, looped_traffic
from fourstep.supply.steps.table_roads import table_roads
from fourstep.supply.transit.assignment.steps.riders import plan_riders


class _Valuation(Record):
    """A mode model, with the names of all skims that it may use. A batch's scenarios mostly share it."""

    choice: ModeChoiceInputs
    skims: frozenset[str]

    @remembered(12)
    def load(self, work: Work) -> ValuedModes:
        return valued_modes(self.choice.load_unreviewed(work), self.skims)


class HouseholdSideInputs(Record):
    """The stored results that make a `HouseholdSide`. `pivots` has (modelled, pivoted) trips by purpose."""

    demand: DemandInputs
    accessibility: Result
    productions: Result
    attractions: Result
    pivots: Mapping[str, tuple[Result, Result]]

    def load(self, work: Work) -> HouseholdSide:
        """Read the household demand of one scenario, with its accessibility, productions and shadow prices."""
        demand = self.demand.load(work)
        skims = frozenset(demand.travel.region.skims)
        access = from_rows(work.frame(self.accessibility))
        return HouseholdSide(
            demand=demand,
            accessibility=access["accessibility"],
            logsums=access["logsum"],
            generated=from_rows(work.frame(self.productions))["generated"],
            valued=lambda purpose: _Valuation(self.demand.travel.modes[purpose], skims).load(work),
            shadow_prices=self.demand.shadow_prices(work, self.attractions),
            pivots={purpose: PivotedTrips(*map(work.matrices, trips)) for purpose, trips in self.pivots.items()},
        )


class RoadSideInputs(Record):
    """The stored results that make a `RoadSide`."""

    roads: RoadInputs
    traffic: TrafficInputs
    vehicles: Mapping[str, Result]

    def load(self, work: Work) -> RoadSide:
        """Read the roads of one scenario, with their traffic and each period's vehicle trips."""
        roads = self.roads.load(work)
        vehicles = {period: work.matrices(result) for period, result in self.vehicles.items()}
        return RoadSide(roads, self.traffic.load(work, roads), vehicles)


class TotalInputs(Record):
    """One side's totals: those of its forecast, of any pivoted purposes, and of transit if that has a cost.

    `loops` has the histories of the feedback loops that led to this side's congestion, each resumed from the last.
    """

    modelled: Result
    pivoted: Result | None
    transit: Result | None
    loops: list[Result]

    def by_mode(self, work: Work) -> pd.DataFrame:
        """Return the totals by mode, with the pivoted ones in place of the modelled where there is a pivot."""
        return totals_by_mode(work.frame(self.modelled), work.frame(self.pivoted) if self.pivoted else None)


@planned
def household_side(plan: StudyPlan, conditions: Conditions) -> HouseholdSideInputs:
    """Plan the forecast and any pivot, and return the inputs of the household side."""
    forecast = plan_forecast(plan, conditions)
    pivots = {}
    if pivot := plan_pivot(plan, conditions):
        pivots = {purpose: (trips, pivot[f"pivoted_{purpose}"]) for purpose, trips in pivot.trips.items()}
    return HouseholdSideInputs(
        forecast.demand, forecast.accessibility, forecast["productions"], forecast["attractions"], pivots
    )


def road_side(plan: StudyPlan, conditions: Conditions) -> RoadSideInputs:
    """Plan the vehicle trips, and return the inputs of the road side."""
    roads = table_roads(plan, conditions, ESTIMATORS)
    return RoadSideInputs(roads, looped_traffic(conditions), plan_vehicles(plan, conditions))


def total_inputs(plan: StudyPlan, conditions: Conditions) -> TotalInputs:
    """Plan the steps that write one side's totals, and return references to those tables."""
    pivot = plan_pivot(plan, conditions)
    riders = plan_riders(plan, conditions)
    return TotalInputs(
        modelled=plan_forecast(plan, conditions)["totals"],
        pivoted=pivot["pivot_totals"] if pivot else None,
        transit=riders["transit_totals"] if riders and riders.operating_cost else None,
        loops=_loops(conditions),
    )


def _loops(conditions: Conditions) -> list[Result]:
    earlier = _loops(conditions.parent) if conditions.parent else []
    return [*earlier, conditions.feedback["feedback"]] if conditions.has_own_loop else earlier
