"""One period's equilibrium, by the method of route choice that the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.networks.road.delay import Costs
from fourstep.networks.road.equilibrium import (
    Equilibrium,
    Loading,
    Progress,
    load_all,
    stochastic_equilibrium,
    user_equilibrium,
)
from fourstep.networks.road.paths import Demand, Paths
from fourstep.stages.assignment.loading.assigner import Assigner


@dataclass(frozen=True)
class Start:
    """An earlier assignment on the same links: its flows (classes, links), and if they are known its `trips`."""

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None


@dataclass(frozen=True)
class Loaded:
    assigner: Assigner
    costs: Costs
    result: Equilibrium
    trips: Sequence[FloatArray]
    routes: pd.DataFrame | None = None

    @property
    def flows(self) -> FloatArray:
        """Vehicles, as (classes, links)."""
        return np.asarray(self.result.flows[0])

    @property
    def start(self) -> Start:
        """This result, for the next assignment to start from."""
        return Start(self.flows, self.trips)


def assign(
    assigner: Assigner, trips: Sequence[FloatArray], hours: float, start: Start | None, progress: Progress
) -> Loaded:
    """Return the equilibrium of each class's trips, on links that carry `hours` times their hourly capacity."""
    costs, choice = assigner.costs(hours), assigner.settings.route_choice
    limits = assigner.settings.gap, assigner.settings.max_iterations, progress
    free, routes = costs.at(np.zeros(assigner.fixed.shape)), None
    if choice.method == "shortest":
        load = _all_or_nothing(assigner, trips)
        equilibrium = user_equilibrium(costs, load, _first(assigner, costs, load, trips, start), *limits)
    elif choice.method == "probit":
        equilibrium = _probit(assigner, costs, trips, limits)
    else:
        from fourstep.stages.assignment.loading.route_choice import ListedRoutes, dial_loading

        routes = ListedRoutes(assigner, costs, trips) if choice.lists_routes else None
        load = routes.load if routes else dial_loading(assigner, free, trips)
        begin = load_all(load, free if start is None else costs.at(start.flows))
        equilibrium = stochastic_equilibrium(costs, load, begin, *limits)
    return Loaded(assigner, costs, equilibrium, trips, routes.table(equilibrium.flows[0]) if routes else None)


def _all_or_nothing(assigner: Assigner, trips: Sequence[FloatArray], repeats: int = 1) -> Loading:
    demands = [Demand(assigner.router, table) for table in trips]

    def load(c: int, cost: FloatArray) -> FloatArray:
        paths, demand = Paths(assigner.router, cost), demands[c // repeats]
        crossings = paths.skim_all(list(1.0 * assigner.selections)) if len(assigner.selections) else []
        parts = [demand, *(Demand(assigner.router, demand.trips * (times > 0)) for times in crossings)]
        return np.array([paths.load(part) for part in parts])

    return load


def _first(
    assigner: Assigner, costs: Costs, load: Loading, trips: Sequence[FloatArray], start: Start | None
) -> FloatArray:
    """Keep as much of the earlier flows as the new trips contain in every cell, and load the rest on top."""
    if start is None:
        return load_all(load, costs.at(np.zeros(assigner.fixed.shape)))
    now = costs.at(start.flows)
    if start.trips is None or len(assigner.selections) or start.flows[np.isinf(assigner.fixed)].any():
        return load_all(load, now)
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = [
            float(np.min(new / old, where=old > 1e-20, initial=1)) for new, old in zip(trips, start.trips, strict=True)
        ]
    rest = [np.maximum(new - share * old, 0) for new, old, share in zip(trips, start.trips, kept, strict=True)]
    return np.asarray(load_all(_all_or_nothing(assigner, rest), now) + np.array(kept)[:, None] * start.flows)


def _probit(
    assigner: Assigner, costs: Costs, trips: Sequence[FloatArray], limits: tuple[float, int, Progress]
) -> Equilibrium:
    """Each draw of the links' errors is a class of its own, so their user equilibrium is the stochastic one."""
    from scipy.special import ndtri

    choice, time = assigner.settings.route_choice, costs.delay.free_time
    strata = np.broadcast_to(ndtri((np.arange(choice.draws) + 0.5) / choice.draws)[:, None], (choice.draws, len(time)))
    normal = np.random.default_rng(choice.seed).permuted(strata, axis=0)
    many = costs.repeated(list(np.maximum(normal * np.sqrt(choice.variance * time), -time)))
    load = _all_or_nothing(assigner, trips, choice.draws)
    equilibrium = user_equilibrium(many, load, load_all(load, many.at(np.zeros(many.fixed.shape))), *limits)
    return replace(equilibrium, flows=equilibrium.flows.reshape(-1, len(trips), choice.draws, len(time)).mean(axis=2))
