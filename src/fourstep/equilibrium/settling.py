"""How far a scenario's benefit may still be from that at its true equilibrium, as its loop goes on.

A scenario resumes from its parent's routes and trips, and keeps the gaps that those had. So its error is not that of
the whole region's travel cost. It has three parts:

- the congestion that would follow if the trips that are still wanted were assigned;
- what the search for routes has left;
- a share of the benefit itself, as the parent is not quite at its own equilibrium.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.equilibrium.state import Response, State
from fourstep.supply.road.delay_function import total_cost

if TYPE_CHECKING:
    from fourstep.supply.road.assignment.methods import RoadAssignment

# The demand's part is brought below a share of the benefit, or else a floor, which is a share of all vehicles' cost.
_SHARE = 0.02
_PIVOTED_SHARE = 0.06  # a large network's pivot is less exact than that anyway, and its iterations are dear
_FLOOR = 2e-6
_ARITHMETIC = 1e-6  # of all vehicles' cost: what ties among routes, and float32 skims, leave in a benefit
# Shares of the benefit: for each unit of the parent's demand gap, in any case, and for a pivot at the default gap.
_PER_DEMAND_GAP = 10
_LEAST_SHARE = 0.02
_SMOOTHING_SHARE = 0.06
_LATER_PIVOTS = 0.02  # of the benefit, to which the pivots after the first are solved


class ParentEnd(NamedTuple):
    """Where a parent's loop ended: its demand gap, and the daily cost of all its vehicles in money."""

    demand_gap: float
    cost: float


class BenefitError(NamedTuple):
    """A rough `benefit`, with the `error` that is left in it and a further `error_share` of it. Money is a day's."""

    benefit: float
    error: float
    error_share: float
    is_settled: bool


def vehicles_cost(assignments: Mapping[str, "RoadAssignment"]) -> float:
    """Return the generalised cost of all vehicles' travel, in money."""
    return sum(
        _cost(assignment, assignment.costs.at(assignment.flows), assignment.flows)
        for assignment in assignments.values()
    )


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


@dataclass
class Settling:
    """Follows one scenario's loop. Call it with each state, and demand's response to that."""

    parent: ParentEnd
    _first: dict[str, tuple[FloatArray, FloatArray]] = field(default_factory=dict)  # each period's flows and costs
    _first_saving: float = 0.0
    _first_crowding: float = 0.0
    _pivot_errors: list[float] = field(default_factory=list)
    allowance: float | None = None  # the money by which each period's next pivot may be off

    def __call__(self, state: State, wanted: Response, demand_gap: float) -> BenefitError:
        assignments = state.assignments
        on_roads = self._road_benefit(assignments)
        # Classes' values of time may be twice the models'.
        benefit = max(wanted.household_benefit or 0.0, on_roads / 2 if wanted.household_benefit else on_roads, key=abs)
        if any(assignment.kept is None for assignment in assignments.values()):
            # Without its parent's routes it shares nothing of the parent's error, and both count.
            return BenefitError(benefit, 2 * gap_error(assignments, demand_gap), error_share=0, is_settled=True)

        networks = [assignment.period_network for assignment in assignments.values()]
        is_pivoted = any(assignment.is_by_pivot for assignment in assignments.values())
        fineness = networks[0].fineness
        cost = vehicles_cost(assignments)
        of_demand = _delay_to_come(state, wanted) if demand_gap else 0.0
        self._first_crowding = self._first_crowding or wanted.crowding_gap
        if wanted.crowding_gap:
            of_demand += abs(benefit) * wanted.crowding_gap / self._first_crowding
        share = _PIVOTED_SHARE * fineness if is_pivoted else _SHARE
        is_settled = of_demand <= max(share * abs(benefit), _FLOOR * cost)
        self.allowance = _LATER_PIVOTS * abs(benefit) / len(assignments) or None

        # Each pivot starts from the last, and keeps its error.
        self._pivot_errors.append(sum(assignment.pivot_error or 0 for assignment in assignments.values()))
        of_routes = float(np.linalg.norm(self._pivot_errors))
        of_routes += 2 * sum(_route_gap(each) for each in assignments.values() if each.pivot_error is None)
        error_share = _LEAST_SHARE + _PER_DEMAND_GAP * self.parent.demand_gap + _SMOOTHING_SHARE * fineness * is_pivoted
        return BenefitError(benefit, of_demand + of_routes + _ARITHMETIC * cost, error_share, is_settled)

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


def _delay_to_come(state: State, wanted: Response) -> float:
    """Return the money that others would lose or gain if the wanted trips were assigned, and nobody changed route.

    Gains and losses on different links may cancel by chance, so their spread is counted too.
    """
    by_link = []
    for period, assignment in state.assignments.items():
        network = assignment.period_network
        costs = assignment.costs
        change = assignment.flow_change(network.by_class(wanted.trips.vehicles[period]))
        assert change is not None
        by_link.append(
            costs.curvature(assignment.flows) * (costs.pce @ change) * (network.money_a_minute @ assignment.flows)
        )
    delays = np.concatenate(by_link)
    return float(np.hypot(delays.sum(), np.linalg.norm(delays)))


def _route_gap(assignment: "RoadAssignment") -> float:
    """Return the money that drivers could still save by changing route."""
    return assignment.result.gaps[-1] * _cost(assignment, assignment.costs.at(assignment.flows), assignment.flows)


def _cost(assignment: "RoadAssignment", link_costs: FloatArray, flows: FloatArray) -> float:
    return total_cost(link_costs, flows, assignment.period_network.money_a_minute)
