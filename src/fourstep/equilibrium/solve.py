"""The feedback loop between demand and supply, solved by the method of successive averages (MSA)."""

from typing import NamedTuple

from fourstep.equilibrium.averaging import SuccessiveAverages
from fourstep.equilibrium.convergence import Convergence, Iteration
from fourstep.equilibrium.demand import Demand
from fourstep.equilibrium.state import State
from fourstep.equilibrium.supply import Supply


def solve(demand: Demand, supply: Supply, start: State, until: Convergence) -> State:
    """Iterate from `start` to equilibrium, where the demand at the skims equals the trips that were assigned."""
    averages = SuccessiveAverages(supply.threads)
    state = start
    wanted = demand.respond(state.skims, until.target_slack)
    while not until(state, wanted):
        trips = averages.move(state.trips, wanted.trips, until.first_step)
        state = supply.assign(trips, resume=state, gap=until.road_slack, allowance=until.road_allowance)
        wanted = demand.respond(state.skims, until.target_slack)
    return state


class Solution(NamedTuple):
    """A finished feedback loop: its demand and supply models, its last state, and the history of its gaps."""

    demand: Demand
    supply: Supply
    state: State
    history: list[Iteration]
