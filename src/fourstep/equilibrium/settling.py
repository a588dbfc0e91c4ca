"""How far a scenario's benefit may still be from that at its true equilibrium, as its loop goes on.

A scenario resumes from its parent's routes and trips, and keeps the gaps that those had. So its error is not that of
the whole region's travel cost. It has four parts, which are taken to be independent:

- the congestion that would follow if the trips that are still wanted were assigned;
- what the search for routes has left;
- what ties among routes, and float32 skims, leave in any benefit;
- a share of the benefit itself, as the parent is not quite at its own equilibrium, and a pivot's loading is smoothed.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.equilibrium.state import Response, State
from fourstep.supply.road.delay_function import total_cost

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.road_assignment import RoadAssignment

# The demand's part is brought below a share of the benefit, or else a floor, which is a share of all vehicles' cost.
_SHARE = 0.02
_PIVOTED_SHARE = 0.07  # a large network's pivot is less exact than that anyway, and its iterations are dear
_FLOOR = 2e-6
_ARITHMETIC = 2.5e-6  # of all vehicles' cost
# Shares of the benefit: in any case, for each unit of the parent's demand gap, and for a pivot at the default gap.
_LEAST_SHARE = 0.02
_PER_DEMAND_GAP = 10
_SMOOTHING_SHARE = 0.15
_LATER_PIVOTS = 0.04  # of the benefit, to which the pivots after the first are solved
_LOGSUMS_OVERSTATE = 5  # a benefit by up to this factor, where time also deters directly
_USUAL_EROSION = 0.15


class ParentEnd(NamedTuple):
    """Where a parent's loop ended: its demand gap, all its vehicles' daily cost, and its own `error_share`."""

    demand_gap: float
    cost: float
    error_share: float


class BenefitError(NamedTuple):
    """The vehicles' benefit so far, and the error in the whole benefit. Money is a day's.

    The error is the root of the sum of the squares of `error` and of `error_share` times the benefit.
    """

    road_benefit: float
    error: float
    error_share: float
    is_settled: bool


def vehicles_cost(assignments: Mapping[str, "RoadAssignment"]) -> float:
    """Return the generalised cost of all vehicles' travel, in money."""
    return sum(map(_own_cost, assignments.values()))


def gap_error(assignments: Mapping[str, "RoadAssignment"], demand_gap: float) -> float:
    """Return the money by which all vehicles' cost may differ from that at the true equilibrium.

    It has two parts. One is what drivers could still save by changing route. The other is the delay imposed on others
    by the trips that feedback has not yet converged on, which are the share `demand_gap` of all trips.
    """
    error = 0.0
    for assignment in assignments.values():
        flows = assignment.flows
        _, external_delay = assignment.costs.delay.at(assignment.costs.pce @ flows)
        caused = float(assignment.period_network.money_a_minute @ flows @ external_delay)
        error += _route_gap(assignment) + demand_gap * caused
    return error


class Settling:
    """Follows one scenario's loop. Call it with each state, and demand's response to that.

    - `erosion`: the share of a change in congestion that the trips which it induces would undo.
    - `allowance`: the money by which each period's next pivot may be off.
    """

    def __init__(self, parent: ParentEnd) -> None:
        self.parent = parent
        self.erosion = _USUAL_EROSION
        self.allowance: float | None = None
        self._first: dict[str, tuple[FloatArray, FloatArray]] = {}  # each period's flows and link costs
        self._first_saving = 0.0
        self._pivot_errors: list[float] = []

    def __call__(self, state: State, wanted: Response, demand_gap: float) -> BenefitError:
        assignments = state.assignments
        is_first = not self._first
        on_roads = self._road_benefit(assignments)
        if any(assignment.kept is None for assignment in assignments.values()):
            # Without its parent's routes it does not share its parent's error, so both count.
            return BenefitError(on_roads, 2 * gap_error(assignments, demand_gap), error_share=0, is_settled=True)

        size = max(abs(on_roads), abs(wanted.household_benefit or 0) / _LOGSUMS_OVERSTATE)
        delays = _delays_to_come(state, wanted) if demand_gap else np.zeros(1)
        if is_first and on_roads and 0 < delays.sum() / on_roads < 1:
            self.erosion = float(delays.sum() / on_roads)
        # Gains and losses on different links may cancel by chance, so their spread counts too.
        of_demand = math.hypot(delays.sum(), np.linalg.norm(delays)) / (1 + self.erosion)
        first = next(iter(assignments.values()))
        if wanted.crowding_to_come:
            of_demand += wanted.crowding_to_come * float(first.period_network.money_a_minute.min())

        # Each pivot starts from the last, and so keeps its error.
        self._pivot_errors.append(sum(assignment.pivot_error or 0 for assignment in assignments.values()))
        of_gaps = 2 * sum(_route_gap(each) for each in assignments.values() if each.pivot_error is None)
        self.allowance = _LATER_PIVOTS * size / len(assignments) or None

        smoothing = first.period_network.fineness if first.is_by_pivot else 0
        cost = vehicles_cost(assignments)
        error_share = math.hypot(_LEAST_SHARE + _PER_DEMAND_GAP * self.parent.demand_gap, _SMOOTHING_SHARE * smoothing)
        return BenefitError(
            road_benefit=on_roads,
            error=math.hypot(of_demand, *self._pivot_errors, of_gaps, _ARITHMETIC * cost),
            error_share=max(error_share, self.parent.error_share),  # the parent keeps the gaps of its own parent
            is_settled=of_demand <= max(_SHARE * size, _PIVOTED_SHARE * smoothing * size, _FLOOR * cost),
        )

    def _road_benefit(self, assignments: Mapping[str, "RoadAssignment"]) -> float:
        """Return what the parent's trips saved on the scenario's roads, plus the rule of half on the links since."""
        if not self._first:
            self._first = {period: (each.flows, each.costs.at(each.flows)) for period, each in assignments.items()}
            self._first_saving = self.parent.cost - vehicles_cost(assignments)
        benefit = self._first_saving
        for period, assignment in assignments.items():
            first_flows, first_costs = self._first[period]
            mean_flows = (first_flows + assignment.flows) / 2
            link_costs = assignment.costs.at(assignment.flows)
            benefit += _cost(assignment, first_costs, mean_flows) - _cost(assignment, link_costs, mean_flows)
        return benefit


def _delays_to_come(state: State, wanted: Response) -> FloatArray:
    """Return the money that drivers would lose on each link in each period, if the wanted trips took today's routes."""
    by_link = []
    for period, assignment in state.assignments.items():
        network = assignment.period_network
        costs = assignment.costs
        change = assignment.flow_change(network.by_class(wanted.trips.vehicles[period]))
        assert change is not None
        by_link.append(
            costs.curvature(assignment.flows) * (costs.pce @ change) * (network.money_a_minute @ assignment.flows)
        )
    return np.concatenate(by_link)


def _route_gap(assignment: "RoadAssignment") -> float:
    """Return the money that drivers could still save by changing route."""
    return assignment.result.gaps[-1] * _own_cost(assignment)


def _own_cost(assignment: "RoadAssignment") -> float:
    """Return the money that an assignment's flows cost, at the link costs which they cause."""
    return _cost(assignment, assignment.costs.at(assignment.flows), assignment.flows)


def _cost(assignment: "RoadAssignment", link_costs: FloatArray, flows: FloatArray) -> float:
    return total_cost(link_costs, flows, assignment.period_network.money_a_minute)
