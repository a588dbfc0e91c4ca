"""Assign one period's trips to the roads, by the method of route choice that the settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.diversion import PivotPoint, divert
from fourstep.supply.road.assignment.kept_routes import KeptRoutes
from fourstep.supply.road.assignment.user_equilibrium import (
    Equilibrium,
    GroupLoading,
    Progress,
    load_classes,
    stochastic_equilibrium,
    sum_groups,
    user_equilibrium,
)
from fourstep.supply.road.delay_function import LinkCosts, total_cost
from fourstep.supply.road.paths.perceived import PerceivedLoading
from fourstep.supply.road.paths.shortest import AllOrNothing
from fourstep.supply.road.period_network import PeriodNetwork

TIGHT_GAP = 1e-9  # at which two equilibria by bushes differ by well under a vehicle on a link
_ROUGH_GAP = 1e-3  # at which bushes take over from loadings
_QUICKER_BY_LOADINGS = 1e-4  # and any looser gap
_BUSH_ITERATIONS = 50
_MARGIN = 0.8  # of the gap. A scenario that pivots on such flows then stays within the gap itself
_SETTLED_SHARE = 0.05  # of a pivot's change in the total cost, to which that is found at the default gap
_SETTLED_FLOOR = 3e-6  # of the total cost itself
_MOST_PIVOT_ITERATIONS = 60  # at the default gap


class WarmStart(NamedTuple):
    """An earlier assignment, from which another can start.

    `flows` is (classes, links). `trips` has each class's trip table, if the trips that made the flows are known.
    `resolution` is the precision, in vehicles, to which those trips or the new ones were rounded in storage. It is 0 if
    neither was rounded. `kept` has the routes that it kept.
    """

    flows: FloatArray
    trips: Sequence[FloatArray] | None = None
    resolution: float = 0.0
    kept: KeptRoutes | None = None


class Accuracy(NamedTuple):
    """How closely an assignment is solved, beyond the gap of its settings.

    - `is_compared`: its results will be subtracted from another's, so it goes as far as its method makes cheap.
    - `slack`: a looser gap that will do for now.
    - `allowance`: the money by which a pivot's total cost may be off. By default it is a share of its change.
    """

    is_compared: bool = False
    slack: float = 0.0
    allowance: float | None = None


@dataclass(frozen=True)
class RoadAssignment:
    """One period's traffic at equilibrium, with the network, the costs and each class's trips that led to it.

    - `routes` has a row for each route, if the method lists them.
    - `kept` has the routes from which another assignment can resume, if this one has found them.
    - `pivot_error` is the money by which a pivot's change in the total cost may be off. It is None for any other.
    - `is_rough` says whether it has stopped early, at the slack that it was given.
    """

    period_network: PeriodNetwork
    costs: LinkCosts
    result: Equilibrium
    trips: Sequence[FloatArray]
    routes: pd.DataFrame | None = None
    kept: KeptRoutes | None = None
    pivot_error: float | None = None
    is_rough: bool = False

    @property
    def flows(self) -> FloatArray:
        """Vehicles, as (classes, links)."""
        return np.asarray(self.result.flows[0])

    @property
    def is_by_pivot(self) -> bool:
        """Whether it has kept a pivot point, and so is no exact equilibrium."""
        return isinstance(self.kept, PivotPoint)

    def routes_to_keep(self) -> KeptRoutes | None:
        """Return the routes from which a scenario will resume."""
        if self.kept is None and self.period_network.is_pivoted:
            return PivotPoint.at(self.costs.at(self.flows), _smooth_loading(self.period_network, self.trips))
        return self.kept

    def flow_change(self, trips: Sequence[FloatArray]) -> FloatArray | None:
        """Return the change in the flows if other trips took the same routes, or None if it has not kept those."""
        if isinstance(self.kept, Bushes):
            return self.kept.carrying(trips).flows - self.flows
        if isinstance(self.kept, PivotPoint):
            return PivotPoint.at(self.kept.costs, _smooth_loading(self.period_network, trips)).loaded - self.kept.loaded
        return None


def assign(
    period_network: PeriodNetwork,
    trips: Sequence[FloatArray],
    hours: float,
    start: WarmStart | None,
    progress: Progress,
    accuracy: Accuracy = Accuracy(),  # noqa: B008
) -> RoadAssignment:
    """Assign one period's trips to equilibrium. It has no selections of links: see `with_selections`.

    `trips` has each class's vehicles as (origins, destinations). Links carry `hours` times their hourly capacity.
    """
    settings = period_network.settings
    costs = period_network.costs(hours)
    kept = start.kept if start else None
    has_bushes = isinstance(kept, Bushes) or (kept is None and period_network.suits_bushes)
    aim = settings.gap
    if accuracy.is_compared and has_bushes:
        aim = min(aim, TIGHT_GAP)
    elif accuracy.is_compared and period_network.is_pivoted:
        aim *= _MARGIN
    gap = max(aim, accuracy.slack)

    if has_bushes:
        needs_routes = accuracy.is_compared or bool(settings.select) or settings.skims
        found = _by_bushes(period_network, costs, trips, start, gap, progress, needs_routes)
    elif start and isinstance(kept, PivotPoint):
        found = _by_pivot(period_network, costs, trips, (start.flows, kept), accuracy.allowance, progress)
        if found.result.gaps[-1] > max(settings.gap, gap):
            found = _by_loadings(period_network, costs, trips, WarmStart(found.flows, trips), gap, progress)
            found = replace(found, kept=found.routes_to_keep())
    else:
        found = _by_loadings(period_network, costs, trips, start, gap, progress)
    reached = found.result.gaps[-1]
    is_rough = gap > aim and reached > (aim if found.pivot_error is None else settings.gap)
    result = replace(found.result, converged=reached <= settings.gap)
    return replace(found, period_network=period_network, result=result, is_rough=is_rough)


def trace_selections(assignment: RoadAssignment) -> FloatArray:
    """Assign the same trips again, and return (1 + selections, classes, links): all flows, then each selection's."""
    network = assignment.period_network
    start = WarmStart(assignment.flows)
    again = _by_loadings(
        network, assignment.costs, assignment.trips, start, network.settings.gap, lambda *_: None, with_selections=True
    )
    return again.result.flows


def _by_bushes(
    period_network: PeriodNetwork,
    costs: LinkCosts,
    trips: Sequence[FloatArray],
    start: WarmStart | None,
    gap: float,
    progress: Progress,
    needs_routes: bool,
) -> RoadAssignment:
    """Return the equilibrium by bushes. Unless it `needs_routes`, loadings do where they are quicker."""
    settings = period_network.settings
    gaps: list[float] = []
    if start and isinstance(start.kept, Bushes):
        bushes = start.kept.carrying(trips)
    else:
        # Loadings are far quicker at first, and bushes grow quickest from costs that are nearly right.
        is_loose = gap >= _QUICKER_BY_LOADINGS and not needs_routes
        rough = _by_loadings(period_network, costs, trips, start, gap if is_loose else max(gap, _ROUGH_GAP), progress)
        iterations_left = settings.max_iterations - len(rough.result.gaps)
        if not iterations_left or (rough.result.gaps[-1] <= gap and not needs_routes):
            return rough
        gaps += rough.result.gaps
        bushes = Bushes(period_network.network, costs.at(rough.flows))
        bushes.carry(trips)

    # A gap that nobody has asked for is not worth a long search, which marginal-cost tolls can make endless.
    gaps += bushes.equilibrate(costs, gap, min(settings.max_iterations - len(gaps), _BUSH_ITERATIONS), progress)
    if gaps[-1] > max(gap, settings.gap) and len(gaps) < settings.max_iterations:
        gaps += bushes.equilibrate(costs, max(gap, settings.gap), settings.max_iterations - len(gaps), progress)
    result = Equilibrium(bushes.flows[None], gaps, converged=gaps[-1] <= gap)
    return RoadAssignment(period_network, costs, result, trips, kept=bushes)


def _smooth_loading(period_network: PeriodNetwork, trips: Sequence[FloatArray]) -> PerceivedLoading:
    return PerceivedLoading(period_network.router, trips, period_network.perception)


def _by_pivot(
    period_network: PeriodNetwork,
    costs: LinkCosts,
    trips: Sequence[FloatArray],
    earlier: tuple[FloatArray, PivotPoint],
    allowance: float | None,
    progress: Progress,
) -> RoadAssignment:
    """Return the `earlier` flows, diverted by what has changed. A gap below the default makes it more exact too."""
    settings = period_network.settings
    values = period_network.money_a_minute
    weights = values if values.any() else costs.pce
    fineness = period_network.fineness
    floor = _SETTLED_FLOOR * total_cost(earlier[1].costs, earlier[0], weights)

    def tolerance(change: float) -> float:
        return fineness * max(floor, allowance or _SETTLED_SHARE * change)

    load = _smooth_loading(period_network, trips)
    iterations = min(settings.max_iterations, round(_MOST_PIVOT_ITERATIONS / fineness))
    flows, point, error = divert(period_network.network, costs, load, earlier, weights, tolerance, iterations, progress)
    spent = costs.total(point.costs, flows)
    gap = max(0.0, 1 - costs.total(point.costs, load.on_cheapest(point.costs)) / spent) if spent else 0.0
    result = Equilibrium(flows[None], [gap], converged=gap <= settings.gap)
    return RoadAssignment(period_network, costs, result, trips, kept=point, pivot_error=error * values.any())


def _by_loadings(
    period_network: PeriodNetwork,
    costs: LinkCosts,
    trips: Sequence[FloatArray],
    start: WarmStart | None,
    gap: float,
    progress: Progress,
    with_selections: bool = False,
) -> RoadAssignment:
    """Return an equilibrium that is a mix of loadings, by any method of route choice."""
    settings = period_network.settings
    if not with_selections:
        period_network = period_network.without_selections()
    routes = None
    if settings.route_choice.method == "shortest":
        all_or_nothing = AllOrNothing(period_network.router, trips, period_network.selections)
        first_flows = _starting_flows(period_network, costs, all_or_nothing, start)
        equilibrium = user_equilibrium(costs, all_or_nothing, first_flows, gap, settings.max_iterations, progress)
    elif settings.route_choice.method == "probit":
        equilibrium = _probit_equilibrium(period_network, costs, trips, gap, progress)
    else:
        from fourstep.supply.road.route_choice.logit_loading import ListedRoutes, dial_loading

        listed = ListedRoutes(period_network, costs, trips) if settings.route_choice.lists_routes else None
        load = listed.load if listed else dial_loading(period_network, costs.at_free_flow(), trips)
        first_flows = load_classes(load, costs.at_free_flow() if start is None else costs.at(start.flows))
        equilibrium = stochastic_equilibrium(costs, load, first_flows, gap, settings.max_iterations, progress)
        routes = listed.table(equilibrium.flows[0]) if listed else None
    return RoadAssignment(period_network, costs, equilibrium, trips, routes)


def _starting_flows(
    period_network: PeriodNetwork, costs: LinkCosts, load: GroupLoading, start: WarmStart | None
) -> FloatArray:
    """Return the loading or the flows from which a user equilibrium starts.

    If the earlier flows can be reused, the trips keep their routes, and the change in trips goes on the cheapest
    routes. Where that would take a link below 0, the flows are moved toward the all-or-nothing loading until it does
    not.
    """
    if start is None:
        return load(costs.at_free_flow())
    link_costs = costs.at(start.flows)
    loading = load(link_costs)
    uses_barred_links = start.flows[np.isinf(period_network.fixed)].any()
    if start.trips is None or len(period_network.selections) or uses_barred_links:
        return loading

    (cheapest,) = sum_groups(loading)
    earlier_loading = AllOrNothing(period_network.router, start.trips, period_network.selections)(link_costs)
    (earlier_cheapest,) = sum_groups(earlier_loading)
    if np.array_equal(earlier_cheapest, cheapest):
        return start.flows[None]

    spread = start.flows - earlier_cheapest
    takes_traffic_off = spread < -1e-5 * earlier_cheapest - 1e-9
    # One rounding step of the trips, on a link with next to no traffic, must not spoil the start.
    slack = np.minimum(5 * start.resolution, 1e-5 * start.flows.max(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        share_kept = np.min((cheapest + slack) / -spread, axis=1, where=takes_traffic_off, initial=1)
    return np.asarray(np.maximum(cheapest + share_kept[:, None] * spread, 0))[None]


def _probit_equilibrium(
    period_network: PeriodNetwork, costs: LinkCosts, trips: Sequence[FloatArray], gap: float, progress: Progress
) -> Equilibrium:
    """Return the probit equilibrium, as the user equilibrium in which each draw of the links' errors is a class."""
    from scipy.special import ndtri

    settings = period_network.settings
    choice = settings.route_choice
    free_time = costs.delay.free_time
    links = len(free_time)

    # Every link has the same stratified normal draws, in an order of its own. No error takes a time below 0.
    strata = ndtri((np.arange(choice.draws) + 0.5) / choice.draws)
    normal = np.random.default_rng(choice.seed).permuted(
        np.broadcast_to(strata[:, None], (choice.draws, links)), axis=0
    )
    errors = np.maximum(normal * np.sqrt(choice.variance * free_time), -free_time)

    drawn_costs = costs.with_draws(list(errors))
    load = AllOrNothing(period_network.router, trips, period_network.selections, repeats=choice.draws)
    first_flows = load(drawn_costs.at_free_flow())
    equilibrium = user_equilibrium(drawn_costs, load, first_flows, gap, settings.max_iterations, progress)
    by_draw = equilibrium.flows.reshape(-1, len(trips), choice.draws, links)
    return replace(equilibrium, flows=by_draw.mean(axis=2))
