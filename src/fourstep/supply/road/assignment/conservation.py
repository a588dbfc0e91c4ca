"""Mend pivoted link flows, so that none is below 0 and as much leaves each node as enters it."""

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.delay_function import LinkCosts
from fourstep.supply.road.network.graph import RoadNetwork

_NEGLIGIBLE = 3e-5  # at a node, as a share of the busiest link's flow. Sums in float32 leave less
_MOST_PASSES = 10
_AJAR = 1e-3  # the openness of a link that the correction uses only if there is no other way
_FREE_FLOWING = 0.02  # minutes of delay to others, below which a link takes its full share of a correction


def conserved(
    network: RoadNetwork, costs: LinkCosts, rest: FloatArray, volumes: FloatArray, openness: FloatArray
) -> FloatArray:
    """Return the flows nearest to `rest` that balance at every node, and that leave `rest + volumes` 0 or more.

    All are (classes, links). The correction is by weighted least squares, so it spreads as a current does. It keeps to
    links that are busy but not congested, where it changes costs least, and off those whose `openness` is near 0.
    """
    links = len(network.tail)
    tail = network.tail
    # No correction may pass through a centroid, so the links that end at one end at a node of their own.
    head = network.head + len(network.nodes) * np.isin(network.head, network.centroids[network.blocked])
    nodes = 2 * len(network.nodes)
    _, external_delay = costs.delay.at(costs.pce @ (rest + volumes))
    ease = 1 / (1 + external_delay[:links] / _FREE_FLOWING)

    rest = np.maximum(rest, -volumes)
    for of_class, loaded, is_open in zip(rest[:, :links], volumes[:, :links], openness[:, :links], strict=True):
        for _ in range(_MOST_PASSES):
            surplus = np.bincount(head, of_class, nodes) - np.bincount(tail, of_class, nodes)
            if np.abs(surplus).max() <= _NEGLIGIBLE * max(1, loaded.max()):
                break
            of_class += _currents(tail, head, (of_class + loaded) * ease * (is_open + _AJAR), surplus)
            np.maximum(of_class, -loaded, out=of_class)
    return rest


def _currents(tail: FloatArray, head: FloatArray, conductance: FloatArray, surplus: FloatArray) -> FloatArray:
    """Return the flows along the links that carry each node's `surplus` away."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    is_used = conductance > 1e-6
    links = np.flatnonzero(is_used)
    signs = np.repeat([1.0, -1.0], len(links))
    ends = np.concatenate([tail[links], head[links]])
    incidence = sparse.csr_array((signs, (np.tile(np.arange(len(links)), 2), ends)), (len(links), len(surplus)))
    laplacian = incidence.T @ sparse.diags_array(conductance[links]) @ incidence
    grounded = (laplacian + 1e-7 * sparse.eye_array(len(surplus))).tocsc()
    potential = splu(grounded, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(surplus)
    return np.asarray(np.where(is_used, conductance, 0) * (potential[tail] - potential[head]))
