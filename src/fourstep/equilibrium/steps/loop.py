"""Load a feedback loop's demand and supply from stored results, and solve it."""

from fourstep.calibration.steps.constants import TargetInputs
from fourstep.count_factors import CountFactors
from fourstep.demand.forecast.steps.cost_base import CostBaseInputs, ElasticTableInputs
from fourstep.demand.forecast.steps.demand import DemandInputs
from fourstep.demand.forecast.steps.non_household import NonHouseholdInputs
from fourstep.demand.forecast.steps.pivot import PivotInputs
from fourstep.demand.time_of_day.steps.vehicle_trips import VehicleTripInputs
from fourstep.engine import Cost, Record, Result, StudySize, Work
from fourstep.equilibrium.convergence import COLD_GAP, Convergence
from fourstep.equilibrium.crowding import Ridership
from fourstep.equilibrium.demand import Demand
from fourstep.equilibrium.settling import ParentEnd
from fourstep.equilibrium.solve import Solution, solve
from fourstep.equilibrium.state import State, Trips
from fourstep.equilibrium.steps.crowds import ridership_of
from fourstep.equilibrium.steps.parent import ParentInputs
from fourstep.equilibrium.supply import Supply
from fourstep.supply.road.assignment.settings import FeedbackSettings
from fourstep.supply.road.roads import Traffic
from fourstep.supply.road.steps.roads import RoadInputs
from fourstep.supply.steps.pairs import named_columns
from fourstep.supply.steps.path_skim_inputs import BaselineInputs, PathSkimInputs
from fourstep.supply.transit.steps.inputs import TransitSkimInputs


class LoopInputs(Record):
    """The stored results and settings from which a scenario's `Demand` and `Supply` are loaded.

    With no `path_skims` and no `transit`, households keep their stored skims. With `targets`, the loop calibrates.
    """

    settings: FeedbackSettings
    households: DemandInputs
    vehicle_trips: VehicleTripInputs
    non_household: NonHouseholdInputs | None
    cost_base: CostBaseInputs | None  # of `non_household`
    elastic_tables: ElasticTableInputs | None
    pivot: PivotInputs | None
    targets: TargetInputs | None
    roads: RoadInputs
    path_skims: PathSkimInputs | None
    baseline: BaselineInputs | None
    transit: TransitSkimInputs | None
    transit_modes: list[str] | None  # None in a study with no transit
    stored_lots: Result | None  # the skims that say which lot park-and-ride takes, if the loop does not find them

    @property
    def is_crowded(self) -> bool:
        """Whether transit's riders are fed back too."""
        return self.transit is not None and self.transit.transit.settings.crowding is not None

    def cost(self, size: StudySize) -> Cost:
        """Estimate a whole loop's time, memory and disk. Its trip tables are in temporary files, not in memory."""
        assignment = self.roads.cost(size)
        demand = self.households.matrices_held(size) + self.vehicle_trips.cost(size).held
        skims = self.path_skims.cost(size).held if self.path_skims else 0
        tables = len(self.vehicle_trips.modes) + (len(self.non_household.trucks.settings) if self.non_household else 0)
        minutes = self.settings.max_iterations * (4 * size.sweep + assignment.minutes)
        return Cost(minutes, max(demand, skims, assignment.held), tables * len(self.roads.hours))

    def supply(self, work: Work, factors: CountFactors | None = None) -> Supply:
        """Load the supply side. Trial count `factors`, if given, replace the stored ones."""
        has_road_skims = self.path_skims is not None and self.path_skims.roads is not None
        return Supply(
            roads=self.roads.load(work, factors),
            road_skimmer=self.path_skims.load(work, self.baseline, factors)
            if self.path_skims and has_road_skims
            else None,
            transit_skimmer=self.transit.load(work, factors) if self.transit else None,
        )

    def demand(self, work: Work, supply: Supply, factors: CountFactors | None = None) -> Demand:
        """Load the demand side. Trial count `factors`, if given, replace the stored ones."""
        quiet = work.without_notes()  # the forecast that follows the loop gives the households' notes
        households = self.households.load(quiet, factors)
        vehicle_trips = self.vehicle_trips.load(work, factors)
        if self.stored_lots:
            vehicle_trips = vehicle_trips.with_skims(named_columns(work, self.stored_lots))
        return Demand(
            households=households,
            vehicle_trips=vehicle_trips,
            periods=list(self.roads.hours),
            non_household=self.non_household.load(work, factors, self.cost_base) if self.non_household else None,
            elastic_tables=self.elastic_tables.load(work, list(self.roads.hours)) if self.elastic_tables else None,
            pivot=self.pivot.load(work) if self.pivot else None,
            ridership=self._ridership(work, supply),
            calibrator=self.targets.calibrator(work, households) if self.targets else None,
        )

    def _ridership(self, work: Work, supply: Supply) -> Ridership | None:
        if not (self.is_crowded and self.transit and supply.transit_skimmer):
            return None
        return ridership_of(work, supply.transit_skimmer.day, self.transit_modes or [], self.transit.crowds)

    def solve_base(self, demand: Demand, supply: Supply, traffic: Traffic) -> Solution:
        """Solve the base's loop, starting from `traffic`, or if that is empty as `feedback.start` says."""
        if not traffic and self.settings.start == "free_flow":
            traffic = supply.roads.empty_traffic()
        # A base whose households keep their skims has its demand already.
        return self._solve(demand, supply, supply.start(traffic), COLD_GAP if supply.road_skimmer else 0)

    def solve_scenario(
        self, work: Work, demand: Demand, supply: Supply, traffic: Traffic, parent: ParentInputs
    ) -> Solution:
        """Solve a scenario's loop, starting from its parent's equilibrium, which is close to its own."""
        zones = len(supply.roads.network.ids)
        anchor = parent.anchor(work, zones)
        demand = demand.resumed(anchor, parent.balance_starts(work))
        riders = demand.ridership.first_riders() if demand.ridership else {}
        start = supply.resume(Trips(anchor.vehicles, riders), traffic)
        return self._solve(demand, supply, start, first_gap=0, parent=parent.end(work))

    def _solve(
        self, demand: Demand, supply: Supply, start: State, first_gap: float, parent: ParentEnd | None = None
    ) -> Solution:
        context = supply.roads.context
        until = Convergence(self.settings, context, first_gap, supply.threads, parent, is_reference=supply.is_stored)
        state = solve(demand, supply, start, until)
        return Solution(demand, supply, state, until.history)
