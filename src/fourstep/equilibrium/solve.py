"""The loop in which demand and supply come to agree, by the method of successive averages (MSA)."""

from typing import NamedTuple

from fourstep.equilibrium.averaging import SuccessiveAverages
from fourstep.equilibrium.convergence import Convergence, Iteration
from fourstep.equilibrium.demand import Demand
from fourstep.equilibrium.state import State
from fourstep.equilibrium.supply import Supply


def solve(demand: Demand, supply: Supply, start: State, until: Convergence) -> State:
    """Return the state at whose skims the trips that are wanted are those that are on the networks."""
    averages = SuccessiveAverages(supply.threads)
    state = start
    wanted = demand.respond(state.skims, until.target_slack)
    while not until(state, wanted):
        trips = averages.move(state.trips, wanted.trips)
        state = supply.assign(trips, resume=state, gap=until.road_slack)
        wanted = demand.respond(state.skims, until.target_slack)
    return state


class Solution(NamedTuple):
    """A loop that has ended: its two sides, its last state, and its iterations."""

    demand: Demand
    supply: Supply
    state: State
    history: list[Iteration]
