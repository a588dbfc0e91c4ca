"""The steps that solve a feedback loop, and write its equilibrium traffic."""

from dataclasses import field, replace

import pandas as pd

from fourstep.calibration.constants import Calibrator
from fourstep.calibration.steps.constants import write_constants
from fourstep.demand.forecast.steps.balancing import write_balances
from fourstep.demand.forecast.whole_response import WholeResponse
from fourstep.demand.time_of_day.steps.vehicle_trips import VEHICLES
from fourstep.engine import Cost, Step, StudySize, Work
from fourstep.equilibrium.solve import Solution
from fourstep.equilibrium.steps.crowds import CROWD_UNITS
from fourstep.equilibrium.steps.loop import LoopInputs
from fourstep.equilibrium.steps.parent import ParentInputs
from fourstep.machine import on_threads
from fourstep.sources.rounding import Rounding
from fourstep.steps.estimates import ConstantInputs
from fourstep.supply.road.steps.roads import NO_TRAFFIC, TrafficInputs, write_state


class FeedBack(Step):
    """Solve a feedback `loop` from any `earlier` traffic, and write its flows, routes, trips and history.

    A scenario's step has a `parent`, and the base's has none. `constants`, if given, replace the households' calibrated
    constants.

    Its last skims and its last response are the scenario's results, which the steps that follow it write. For them it
    solves the loop `in_full`, with what only they need, such as revenue. That changes nothing that this step writes.
    """

    loop: LoopInputs
    earlier: TrafficInputs = NO_TRAFFIC
    parent: ParentInputs | None = None
    constants: ConstantInputs | None = None
    in_full: LoopInputs | None = field(default=None, compare=False)

    leads = True

    def outputs(self) -> dict[str, str]:
        periods = self.loop.roads.hours
        kinds = ("links", "routes", "vehicles")
        files = {f"looped_{kind}_{period}": f"feedback/{kind}/{period}" for kind in kinds for period in periods}
        files["looped_balancing"] = "feedback/balancing"
        if self.loop.transit_modes is not None:
            files["looped_crowds"] = "feedback/crowds"
        return self.in_folder("feedback", **files)

    def cost(self, size: StudySize) -> Cost:
        return self.loop.cost(size)

    def run(self, work: Work) -> WholeResponse:
        return self.write(work, self.solve(work))

    def solve(self, work: Work) -> Solution:
        """Return the equilibrium."""
        in_full = self.in_full or self.loop
        supply = replace(in_full.supply(work), is_stored=True)
        demand = replace(in_full.demand(work, supply), is_stored=True)
        if self.loop.transit and supply.transit_skimmer:
            work.notes += supply.transit_skimmer.day.system.notes(self.loop.transit.transit.place(self.scenario))
        if self.constants:
            demand = replace(demand, households=demand.households.with_constants(self.constants.load(work)))
        traffic = self.earlier.load(work, supply.roads)
        if self.parent:
            return self.loop.solve_scenario(work, demand, supply, traffic, self.parent)
        return self.loop.solve_base(demand, supply, traffic)

    def write(self, work: Work, solution: Solution) -> WholeResponse:
        """Write the loop's last state and its history, and return its last response."""
        state = solution.state
        supply = solution.supply
        assert state.trips is not None
        response = solution.demand.whole_response(state.skims)
        ids = supply.roads.network.ids
        vehicles = state.trips.vehicles
        riders_on_board = state.trips.riders
        for period, assignment in state.assignments.items():
            write_state(work, f"looped_links_{period}", f"looped_routes_{period}", assignment)

        def write_vehicles(period: str) -> None:
            work.write_matrices(f"looped_vehicles_{period}", ids, vehicles[period], VEHICLES, Rounding.VEHICLES)

        on_threads(write_vehicles, list(vehicles), supply.threads)
        if ridership := solution.demand.ridership:
            work.write("looped_crowds", ridership.table(riders_on_board, response.riders), units=CROWD_UNITS)
        elif self.loop.transit_modes is not None:  # another scenario may crowd, and all have the same files
            work.write("looped_crowds", pd.DataFrame(columns=list(CROWD_UNITS), dtype=float), units=CROWD_UNITS)
        of_trucks = response.others.balances if response.others else {}
        write_balances(work, "looped_balancing", response.households.forecast.balances | of_trucks)
        work.write(
            "feedback",
            pd.DataFrame(solution.history),
            units=dict.fromkeys(["cost", "road_benefit", "error"], "dollars a day"),
        )
        return response


class CalibrateInFeedback(FeedBack):
    """Solve the base's loop while calibrating its constants, so that it meets its targets at congested skims."""

    def outputs(self) -> dict[str, str]:
        return super().outputs() | {"calibration": "results/models/calibration.parquet"}

    @property
    def wildcards(self) -> dict[str, str]:
        return {}

    def run(self, work: Work) -> WholeResponse:
        solution = self.solve(work)
        response = self.write(work, solution)
        assert isinstance(solution.demand.calibrator, Calibrator)
        write_constants(work, solution.demand.calibrator)
        return response

    def with_stored_constants(self) -> FeedBack:
        """Return the same loop with the constants that this step has written, which then stay as they are."""
        loop = replace(self.in_full or self.loop, targets=None)
        return FeedBack(loop, self.earlier, constants=ConstantInputs(self["calibration"]), scenario=self.scenario)
