"""Assign one period's trips to the roads, by the method of route choice that the settings name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fourstep.arrays import FloatArray
from fourstep.supply.road.assignment.bushes.bushes import Bushes
from fourstep.supply.road.assignment.by_loadings import by_loadings
from fourstep.supply.road.assignment.diversion import PivotPoint, divert
from fourstep.supply.road.assignment.road_assignment import RoadAssignment, WarmStart
from fourstep.supply.road.assignment.user_equilibrium import (
    Equilibrium,
    Progress,
)
from fourstep.supply.road.delay_function import LinkCosts, total_cost
from fourstep.supply.road.period_network import PeriodNetwork

TIGHT_GAP = 1e-9  # at which two equilibria by bushes differ by well under a vehicle on a link
_ROUGH_GAP = 1e-3  # at which bushes take over from loadings
_QUICKER_BY_LOADINGS = 1e-4  # and any looser gap
_BUSH_ITERATIONS = 50
_MARGIN = 0.8  # of the gap. A scenario that pivots on such flows then stays within the gap itself
_SETTLED_SHARE = 0.05  # of a pivot's change in the total cost, to which that is found at the default gap
_SETTLED_FLOOR = 3e-6  # of the total cost itself
_MOST_PIVOT_ITERATIONS = 60  # at the default gap


class Accuracy(NamedTuple):
    """How closely an assignment is solved, beyond the gap of its settings.

    - `is_compared`: its results will be subtracted from another's, so it goes as far as its method makes cheap.
    - `slack`: a looser gap that will do for now.
    - `allowance`: the money by which a pivot's total cost may be off. By default it is a share of its change.
    """

    is_compared: bool = False
    slack: float = 0.0
    allowance: float | None = None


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
        needs_routes = accuracy.is_compared or bool(settings.select or costs.bands) or settings.skims
        found = _by_bushes(period_network, costs, trips, start, gap, progress, needs_routes)
    elif start and isinstance(kept, PivotPoint):
        found = _by_pivot(period_network, costs, trips, (start.flows, kept), accuracy.allowance, progress)
        if found.result.gaps[-1] > max(settings.gap, gap):
            found = _taken_to_gap(found, gap, progress)
    else:
        found = by_loadings(period_network, costs, trips, start, gap, progress)
    reached = found.result.gaps[-1]
    is_rough = gap > aim and reached > (aim if found.pivot_error is None else settings.gap)
    result = replace(found.result, converged=reached <= settings.gap)
    return replace(found, period_network=period_network, result=result, is_rough=is_rough)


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
        rough_gap = gap if is_loose else max(gap, _ROUGH_GAP)
        rough = by_loadings(period_network, replace(costs, bands=None), trips, start, rough_gap, progress)
        iterations_left = settings.max_iterations - len(rough.result.gaps)
        if not iterations_left or (rough.result.gaps[-1] <= gap and not needs_routes):
            return rough
        gaps += rough.result.gaps
        bushes = Bushes(period_network.network, costs.at(rough.flows), bands=costs.bands)
        bushes.carry(trips)

    # A gap that nobody has asked for is not worth a long search, which marginal-cost tolls can make endless.
    gaps += bushes.equilibrate(costs, gap, min(settings.max_iterations - len(gaps), _BUSH_ITERATIONS), progress)
    if gaps[-1] > max(gap, settings.gap) and len(gaps) < settings.max_iterations:
        gaps += bushes.equilibrate(costs, max(gap, settings.gap), settings.max_iterations - len(gaps), progress)
    result = Equilibrium(bushes.flows[None], gaps, converged=gaps[-1] <= gap)
    return RoadAssignment(period_network, costs, result, trips, kept=bushes)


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

    load = period_network.smooth_loading(trips)
    iterations = min(settings.max_iterations, round(_MOST_PIVOT_ITERATIONS / fineness))
    found = divert(period_network.network, costs, load, earlier, weights, tolerance, iterations, progress)
    link_costs = found.point.costs
    spent = costs.total(link_costs, found.flows) + float(costs.pce @ found.surcharges)
    gap = max(0.0, 1 - float(costs.pce @ load.least_costs(link_costs)) / spent) if spent else 0.0
    result = Equilibrium(found.flows[None], [gap], converged=gap <= settings.gap)
    error = found.error * values.any()
    return RoadAssignment(
        period_network, costs, result, trips, kept=found.point, pivot_error=error, surcharges=found.surcharges
    )


def _taken_to_gap(pivoted: RoadAssignment, gap: float, progress: Progress) -> RoadAssignment:
    """Return a pivot's flows, taken on to a gap by loadings. What that does to their cost adds to the error."""
    network = pivoted.period_network
    start = WarmStart(pivoted.flows, pivoted.trips, surcharges=pivoted.surcharges)
    found = by_loadings(network, pivoted.costs, pivoted.trips, start, gap, progress)
    before = pivoted.kept
    after = found.pivot_point()
    assert isinstance(before, PivotPoint)
    values = network.money_a_minute
    on_links = total_cost(after.costs, found.flows, values) - total_cost(before.costs, pivoted.flows, values)
    in_skims = total_cost(after.costs, after.loaded, values) - total_cost(before.costs, before.loaded, values)
    return replace(found, kept=after, pivot_error=math.hypot(pivoted.pivot_error or 0, on_links, in_skims))
