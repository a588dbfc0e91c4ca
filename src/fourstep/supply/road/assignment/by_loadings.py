"""Equilibria that are mixes of loadings: by the shortest paths, by probit, or by one of the logit models of routes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.road_assignment import RoadAssignment, WarmStart
from fourstep.supply.road.assignment.user_equilibrium import (
    Equilibrium,
    GroupLoading,
    Progress,
    load_classes,
    stochastic_equilibrium,
    sum_groups,
    user_equilibrium,
)
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.paths.perceived import MINUTES_COLUMNS, PerceivedLoading, Perception
from fourstep.supply.road.paths.shortest import AllOrNothing
from fourstep.supply.road.period_network import PeriodNetwork

_NEARLY_ALL = 1 - 1e-9  # of a link's cost, so that rounding cannot take the rest below 0
LoadingOf = Callable[[Sequence[FloatArray]], GroupLoading]  # makes the loading of each class's trips


def by_loadings(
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
    if settings.route_choice.method == "shortest" and costs.bands:
        return _by_bands(period_network, costs, trips, start, gap, progress)
    if settings.route_choice.method == "shortest":
        loading_of = partial(AllOrNothing, period_network.router, selections=period_network.selections)
        all_or_nothing = loading_of(trips)
        first_flows = _starting_flows(period_network, costs, all_or_nothing, loading_of, start)
        load_some = None if period_network.is_small else all_or_nothing
        max_iterations = settings.max_iterations
        equilibrium = user_equilibrium(costs, all_or_nothing, first_flows, gap, max_iterations, progress, load_some)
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


def _by_bands(
    period_network: PeriodNetwork,
    costs: LinkCosts,
    trips: Sequence[FloatArray],
    start: WarmStart | None,
    gap: float,
    progress: Progress,
) -> RoadAssignment:
    """Return the user equilibrium of drivers who differ in their values of time.

    Their surcharges on the tolls are mixed with the flows, as if they were on one more link.
    """
    router = period_network.router

    def loading_of(tables: Sequence[FloatArray]) -> Callable[..., FloatArray]:
        load = PerceivedLoading(router, tables, Perception.exact(router), costs.bands, period_network.selections)
        return lambda link_costs, classes=None: load(link_costs[:, :-MINUTES_COLUMNS], classes)

    if start:
        minutes = np.zeros((len(start.flows), MINUTES_COLUMNS))
        minutes[:, -1] = 0 if start.surcharges is None else start.surcharges
        known_trips = None if start.surcharges is None else start.trips
        start = start._replace(flows=np.hstack([start.flows, minutes]), trips=known_trips)
    with_minutes = costs.with_minutes(MINUTES_COLUMNS)
    load = loading_of(trips)
    first_flows = _starting_flows(period_network, with_minutes, load, loading_of, start)
    max_iterations = period_network.settings.max_iterations
    found = user_equilibrium(with_minutes, load, first_flows, gap, max_iterations, progress, load_some=load)
    on_links = replace(found, flows=found.flows[..., :-MINUTES_COLUMNS])
    return RoadAssignment(period_network, costs, on_links, trips, surcharges=found.flows[0, :, -1])


def _starting_flows(
    period_network: PeriodNetwork, costs: LinkCosts, load: GroupLoading, loading_of: LoadingOf, start: WarmStart | None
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
    uses_barred_links = start.flows[np.isinf(costs.fixed)].any()
    if start.trips is None or len(period_network.selections) or uses_barred_links:
        return loading

    (cheapest,) = sum_groups(loading)
    (earlier_cheapest,) = sum_groups(loading_of(start.trips)(link_costs))
    if np.array_equal(earlier_cheapest, cheapest):
        return start.flows[None]

    spread = start.flows - earlier_cheapest
    is_link = np.arange(spread.shape[1]) < len(period_network.network)  # any other column has minutes, of either sign
    takes_traffic_off = is_link & (spread < -1e-5 * earlier_cheapest - 1e-9)
    # One rounding step of the trips, on a link with next to no traffic, must not spoil the start.
    slack = np.minimum(5 * start.resolution, 1e-5 * start.flows[:, is_link].max(axis=1, keepdims=True))
    with np.errstate(divide="ignore", invalid="ignore"):
        share_kept = np.min((cheapest + slack) / -spread, axis=1, where=takes_traffic_off, initial=1)
    return np.asarray(np.maximum(cheapest + share_kept[:, None] * spread, np.where(is_link, 0, -np.inf)))[None]


def _probit_equilibrium(
    period_network: PeriodNetwork, costs: LinkCosts, trips: Sequence[FloatArray], gap: float, progress: Progress
) -> Equilibrium:
    """Return the probit equilibrium, as the user equilibrium in which each draw of the links' errors is a class."""
    from scipy.special import ndtri

    settings = period_network.settings
    choice = settings.route_choice
    free_time = costs.delay.free_time + period_network.links.penalty
    links = len(free_time)

    # Every link has the same stratified normal draws, in an order of its own. No error takes a time below 0.
    strata = ndtri((np.arange(choice.draws) + 0.5) / choice.draws)
    normal = np.random.default_rng(choice.seed).permuted(
        np.broadcast_to(strata[:, None], (choice.draws, links)), axis=0
    )
    errors = np.maximum(normal * np.sqrt(choice.variance * free_time), -_NEARLY_ALL * free_time)

    drawn_costs = costs.with_draws(list(errors))
    load = AllOrNothing(period_network.router, trips, period_network.selections, repeats=choice.draws)
    first_flows = load(drawn_costs.at_free_flow())
    equilibrium = user_equilibrium(drawn_costs, load, first_flows, gap, settings.max_iterations, progress)
    by_draw = equilibrium.flows.reshape(-1, len(trips), choice.draws, links)
    return replace(equilibrium, flows=by_draw.mean(axis=2))
