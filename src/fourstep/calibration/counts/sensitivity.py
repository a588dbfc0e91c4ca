"""The slopes of one period's equilibrium flows: how they respond to small changes in costs and in trips.

The exact slopes of a user equilibrium are of no use to a fit. They are 0 until two routes tie, and then jump. These are
smoothed, as if drivers saw each link's cost a little differently, so that they hardly move when the inputs do.
"""

from collections.abc import Callable, Iterable
from hashlib import shake_128

import numpy as np
from scipy.special import ndtri

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.calibration.counts.route_switches import CODES, Switches, find_switches, merge_switches
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.period_network import PeriodNetwork

_MOST_ORIGINS = 512
_DRAWS = 16  # of the links' perceived costs
_SPREAD = 0.1  # of the logarithm of a link's perceived cost
_FEW_TRIPS = 0.006  # of an origin's mean. Switches with fewer are sampled
_UNSAMPLED_SHARE = 0.05  # of a link's vehicles, which are taken to grow as all of their class do
_TOLERANCE = 1e-2  # of the conjugate gradients
_MOST_ITERATIONS = 300


class OriginSample:
    """The origins whose routes are searched in one period, and the costs that their drivers perceive in each draw.

    In a large region a sample of the zones stands for all. A zone is in one draw. A station has many more trips, so it
    is in every draw. All of this follows from the ids of zones and nodes and the period's name, and not from any order.
    """

    def __init__(self, network: PeriodNetwork, period: str) -> None:
        internal = network.internal_zones
        lots = _uniform(network.zones.astype(str).tolist(), period, 2)
        zones = np.sort(np.argsort(lots[0, :internal])[:_MOST_ORIGINS])
        self.origins: IntArray = np.append(zones, np.arange(internal, len(network.zones)))
        is_in_draw = (lots[1, self.origins] * _DRAWS).astype(int) == np.arange(_DRAWS)[:, None]
        # (draws, origins): how many times an origin's trips count
        self._weights = np.where(self.origins < internal, is_in_draw * internal / len(zones), 1 / _DRAWS)

        links = network.links
        lots = _uniform((" ".join(map(str, key)) for key in links.keys), period, 1 + _DRAWS)
        self._link_codes = (lots[0, : len(links.row)] * CODES).astype(np.int64)
        self._perceived = np.exp(_SPREAD * ndtri(lots[1:]))
        self._router = network.router

    def search(self, cost: FloatArray, trips: FloatArray, class_index: int) -> tuple[list[Switches], FloatArray]:
        """Return one class's switches in each draw, and its volumes as (links, tables).

        `trips` is (tables, origins, zones), and the switches are of the first table.
        """
        few = _FEW_TRIPS * float(np.mean(trips[0].sum(axis=1) * self._weights.sum(axis=0)))

        def search_draw(draw: int) -> tuple[Switches, FloatArray]:
            rows = np.flatnonzero(self._weights[draw])
            weighted = np.ascontiguousarray(trips[:, rows] * self._weights[draw, rows, None].astype(np.float32))
            weighted[:, np.arange(len(rows)), self.origins[rows]] = 0  # trips within a zone use no link
            perceived = cost * self._perceived[(draw + class_index) % _DRAWS]
            return find_switches(self._router, perceived, self._link_codes, self.origins[rows], weighted, few)

        found = self._router.map(search_draw, np.flatnonzero(self._weights.any(axis=1)).tolist())
        return [switches for switches, _ in found], np.sum([volumes for _, volumes in found], axis=0)


class LinearisedEquilibrium:
    """The slopes of one period's flows by some parameters, from the routes near one equilibrium.

    Routes are searched at the `link_costs`, which are (classes, links) like the `flows`. Each class's `trips` are
    (tables, the sample's origins, zones): its trips, and then their slopes by each parameter that moves trips. `growth`
    is (classes, links, those parameters), the slopes of the flows' logarithms while nobody changes route.
    """

    def __init__(
        self, sample: OriginSample, link_costs: FloatArray, flows: FloatArray, trips: Iterable[FloatArray]
    ) -> None:
        found = []
        growth = []
        for number, (cost, of_class) in enumerate(zip(link_costs, trips, strict=True)):
            switches, volumes = sample.search(cost, of_class, number)
            found.append(switches)
            growth.append(_growth(volumes, flows[number]))
        self.growth = np.array(growth)
        self._switches, rates = merge_switches(found)
        self._rates_by_flow = rates / np.maximum(flows.sum(axis=1, keepdims=True), 1e-9)

    def slopes(
        self, costs: LinkCosts, flows: FloatArray, cost_slopes: FloatArray, flow_slopes: FloatArray
    ) -> FloatArray:
        """Return the slopes of some equilibrium `flows`, once drivers have changed routes.

        `cost_slopes` are those of the links' costs while the flows are held, and `flow_slopes` those of the flows while
        the routes are held. They and the result are (classes, links, parameters).
        """
        rates = self._rates_by_flow * flows.sum(axis=1, keepdims=True)
        direct = flow_slopes - np.array([self._lost(*of_class) for of_class in zip(rates, cost_slopes, strict=True)])

        # Congestion pushes back: volume = direct - lost(curvature * volume). The curvature's root makes that symmetric.
        root = np.sqrt(np.maximum(costs.curvature(flows), 0))[:, None]
        rate = costs.pce @ rates
        rate_by_link = np.bincount(self._switches.indices, np.repeat(rate, np.diff(self._switches.indptr)), len(root))
        scaled_volume = _conjugate_gradients(
            apply=lambda scaled: scaled + root * self._lost(rate, root * scaled),
            right=root * np.tensordot(costs.pce, direct, 1),
            diagonal=1 + root**2 * rate_by_link[:, None],
        )
        return np.asarray(direct - [self._lost(of_class, root * scaled_volume) for of_class in rates])

    def _lost(self, rate: FloatArray, minutes: FloatArray) -> FloatArray:
        """Return the vehicles that each link loses when the links' costs rise by some `minutes` (links, parameters)."""
        switching = rate.astype(np.float32)[:, None] * (self._switches @ minutes.astype(np.float32))
        return np.asarray(self._switches.T @ switching)


def _growth(volumes: FloatArray, flows: FloatArray) -> FloatArray:
    """Return the slopes of the logarithms of a class's flows with routes held, from the sample's `volumes`."""
    overall = volumes[:, 1:].sum(axis=0) / (volumes[:, 0].sum() or 1)
    unsampled = _UNSAMPLED_SHARE * flows[:, None] + 1e-9
    return np.asarray((volumes[:, 1:] + unsampled * overall) / (volumes[:, :1] + unsampled))


def _uniform(labels: Iterable[str], salt: str, count: int) -> Array:
    """Return (count, labels) numbers between 0 and 1 that look random, and depend only on the label and the salt."""
    digests = b"".join(shake_128(f"{salt} {label}".encode()).digest(8 * count) for label in labels)
    whole_numbers = np.frombuffer(digests, "<u8").reshape(-1, count).T >> 12  # of the 52 bits that a float holds
    return np.asarray((whole_numbers + 0.5) / 2**52)


def _conjugate_gradients(
    apply: Callable[[FloatArray], FloatArray], right: FloatArray, diagonal: FloatArray
) -> FloatArray:
    """Solve a positive definite system for all the columns of `right` together, which SciPy's solver cannot do."""
    solution = np.zeros(right.shape)
    residual = right.copy()
    direction = residual / diagonal
    size = first_size = np.vecdot(residual.T, direction.T)
    for _ in range(_MOST_ITERATIONS):
        if (size <= _TOLERANCE**2 * first_size).all():
            break
        applied = apply(direction)
        step = size / np.maximum(np.vecdot(direction.T, applied.T), 1e-300)
        solution += step * direction
        residual -= step * applied
        preconditioned = residual / diagonal
        last_size = size
        size = np.vecdot(residual.T, preconditioned.T)
        direction = preconditioned + size / np.maximum(last_size, 1e-300) * direction
    return solution
