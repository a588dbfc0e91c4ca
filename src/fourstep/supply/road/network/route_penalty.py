"""The route penalty that the `link_cost` factors give each link: minutes that drivers weigh, but do not spend.

It stands for what the network leaves out about a road as it is today. So a link keeps the penalty that it first had,
whatever a scenario does to its speed, length or kind, and no project gains or loses by what was fitted to counts.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.count_factors import CountFactors
from fourstep.supply.road.network.links import Links
from fourstep.supply.skim_names import LEAST_SHARE


def link_factors(links: Links, factors: CountFactors, kind: str) -> FloatArray:
    """Return the product of the factors of one kind on each link and turn."""
    product = np.ones(len(links))
    for _, condition, factor in factors.of_kind(kind):
        product[links.holds(condition)] *= factor
    return product


def route_penalty(history: Sequence[Links], factors: CountFactors) -> FloatArray:
    """Return the minutes on each link and turn of the last network in `history`, which begins with the base's.

    A link's penalty is (factor - 1) times its free time, in the first of the networks that has the link.
    """
    earlier: list[tuple[Links, FloatArray, FloatArray]] = []
    for links in history:
        factor = link_factors(links, factors, "link_cost")
        penalty = (factor - 1) * links.delay(1).free_time
        for old_links, old_factor, old_penalty in reversed(earlier):
            twin = _twins(links, factor, old_links, old_factor)
            penalty = np.where(twin >= 0, old_penalty[twin], penalty)
        earlier.append((links, factor, penalty))
    return np.asarray(np.maximum(penalty, (LEAST_SHARE - 1) * history[-1].delay(1).free_time))


def _twins(links: Links, factor: FloatArray, old_links: Links, old_factor: FloatArray) -> IntArray:
    """Return the position of each link in an earlier network, which has it if it joins the same nodes, or else -1.

    Of several links between two nodes, those that have not changed find each other first, and then the rest in order.
    One that is left over stands for an old one with the same factor, since it might as well have replaced that.
    """
    if links.keys == old_links.keys:
        return np.arange(len(links))
    time = links.delay(1).free_time
    old_time = old_links.delay(1).free_time
    old_by_nodes = _by_nodes(old_links)
    twin = np.full(len(links), -1)
    for nodes, parallel in _by_nodes(links).items():
        old_parallel = old_by_nodes.get(nodes, [])
        alike = {link: [old for old in old_parallel if old_factor[old] == factor[link]] for link in parallel}
        for link in parallel:
            twin[link] = next((old for old in alike[link] if old_time[old] == time[link]), -1)
        unmatched = [old for old in old_parallel if all(twin[link] != old for link in parallel)]
        for link in parallel:
            if twin[link] < 0 and (unmatched or alike[link]):
                twin[link] = unmatched.pop(0) if unmatched else alike[link][0]
    return twin


def _by_nodes(links: Links) -> dict[tuple[str, str, str], list[int]]:
    """Return the positions of the links and turns that join each set of nodes."""
    positions = defaultdict(list)
    for position, key in enumerate(links.keys):
        positions[key[:3]].append(position)
    return positions
