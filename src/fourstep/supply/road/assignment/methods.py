"""One period's equilibrium, by the method of route choice that the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.user_equilibrium import (
    Equilibrium,
    GroupLoading,
    Progress,
    load_all,
    over_groups,
    stochastic_equilibrium,
    user_equilibrium,
)
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.paths.shortest import AllOrNothing
from fourstep.supply.road.period_network import PeriodNetwork


class WarmStart(NamedTuple):
    """An earlier assignment on the same links, from which another can start.

    `flows` is (classes, links). `trips` has each class's trip table, if the trips that made the flows are known.
    `resolution` is the vehicles in one rounding step of those trips, or of the trips to be assigned.
    It is 0 if both are exact.
    """

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None
    resolution: float = 0.0


@dataclass(frozen=True)
class RoadAssignment:
    assigner: PeriodNetwork
    costs: LinkCosts
    result: Equilibrium
    trips: Sequence[FloatArray]
    routes: pd.DataFrame | None = None

    @property
    def flows(self) -> FloatArray:
        """Vehicles, as (classes, links)."""
        return np.asarray(self.result.flows[0])

    @property
    def start(self) -> WarmStart:
        """This result, for the next assignment to start from."""
        return WarmStart(self.flows, self.trips)

    def unsettled(self, demand_gap: float) -> float:
        """Return the dollars by which all vehicles' cost together may differ from that at the true equilibrium.

        One part is what they could still save by changing route. The other is the delay that the trips which have yet
        to settle cause the rest.
        """
        costs, flows = self.costs, self.flows
        dollars = np.array([(each.value_of_time or 0) / 60 for each in self.assigner.classes.values()])
        spent = np.vecdot(np.nan_to_num(costs.at(flows), posinf=0), flows)
        caused = flows @ costs.delay.at(costs.pce @ flows)[1]
        return float(dollars @ (self.result.gaps[-1] * spent + demand_gap * caused))


def assign(
    assigner: PeriodNetwork,
    trips: Sequence[FloatArray],
    hours: float,
    start: WarmStart | None,
    progress: Progress,
    gap: float = 0,
) -> RoadAssignment:
    """Return the equilibrium of each class's trips, on links that carry `hours` times their hourly capacity.

    A `gap` above that of the settings ends it sooner.
    """
    costs, choice = assigner.costs(hours), assigner.settings.route_choice
    limits = max(gap, assigner.settings.gap), assigner.settings.max_iterations, progress
    free, routes = costs.at(np.zeros(assigner.fixed.shape)), None
    if choice.method == "shortest":
        cheapest = AllOrNothing(assigner.router, trips, assigner.selections)
        equilibrium = user_equilibrium(costs, cheapest, _first(assigner, costs, cheapest, start), *limits)
    elif choice.method == "probit":
        equilibrium = _probit(assigner, costs, trips, limits)
    else:
        from fourstep.supply.road.route_choice.logit_loading import ListedRoutes, dial_loading

        routes = ListedRoutes(assigner, costs, trips) if choice.lists_routes else None
        load = routes.load if routes else dial_loading(assigner, free, trips)
        begin = load_all(load, free if start is None else costs.at(start.flows))
        equilibrium = stochastic_equilibrium(costs, load, begin, *limits)
    return RoadAssignment(assigner, costs, equilibrium, trips, routes.table(equilibrium.flows[0]) if routes else None)


def _first(assigner: PeriodNetwork, costs: LinkCosts, load: GroupLoading, start: WarmStart | None) -> FloatArray:
    """Keep the earlier flows' spread over routes, and put the change in trips on the cheapest ones.

    Where that would take a link below 0, only a part of the spread is kept.
    """
    if start is None:
        return load(costs.at(np.zeros(assigner.fixed.shape)))
    loading = load(now := costs.at(start.flows))
    if start.trips is None or len(assigner.selections) or start.flows[np.isinf(assigner.fixed)].any():
        return loading
    (cheapest,), (before,) = map(
        over_groups, (loading, AllOrNothing(assigner.router, start.trips, assigner.selections)(now))
    )
    if np.array_equal(before, cheapest):
        return start.flows[None]
    spread = start.flows - before
    # One rounding step of the trips, on a link with next to no traffic, must not spoil the start.
    slack = np.minimum(5 * start.resolution, 1e-5 * start.flows.max(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = np.min((cheapest + slack) / -spread, axis=1, where=spread < -1e-5 * before - 1e-9, initial=1)
    return np.asarray(np.maximum(cheapest + kept[:, None] * spread, 0))[None]


def _probit(
    assigner: PeriodNetwork, costs: LinkCosts, trips: Sequence[FloatArray], limits: tuple[float, int, Progress]
) -> Equilibrium:
    """Each draw of the links' errors is a class of its own, so their user equilibrium is the stochastic one."""
    from scipy.special import ndtri

    choice, time = assigner.settings.route_choice, costs.delay.free_time
    strata = np.broadcast_to(ndtri((np.arange(choice.draws) + 0.5) / choice.draws)[:, None], (choice.draws, len(time)))
    normal = np.random.default_rng(choice.seed).permuted(strata, axis=0)
    many = costs.repeated(list(np.maximum(normal * np.sqrt(choice.variance * time), -time)))
    load = AllOrNothing(assigner.router, trips, assigner.selections, choice.draws)
    equilibrium = user_equilibrium(many, load, load(many.at(np.zeros(many.fixed.shape))), *limits)
    return replace(equilibrium, flows=equilibrium.flows.reshape(-1, len(trips), choice.draws, len(time)).mean(axis=2))
