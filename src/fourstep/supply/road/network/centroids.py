"""The zones' centroids: which nodes they are, and whether paths may pass through them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fourstep.arrays import Array, BoolArray, IntArray
from fourstep.errors import InputError, listing
from fourstep.sources.gmns.network import Gmns
from fourstep.table.cells import id_keys


def centroid_ids(zones: Array, named: Array | None, stations: Iterable[object], gmns: Gmns | None) -> list[str]:
    """Return the id of each zone's centroid node, followed by the nodes of the external `stations`.

    `named` has the zones' nodes, if the study states them. Otherwise a zone's node is the one that GMNS gives it, or
    else the node with the zone's own id.
    """
    ids = id_keys(zones if named is None else named)
    if named is None and gmns and gmns.nodes:
        ids = gmns.nodes.centroids(ids)
    return [*ids, *id_keys(stations)]


def check_centroids(centroids: Sequence[str], link_ends: Sequence[str], source: str) -> None:
    """Refuse a centroid that two zones share, and centroids of which none is on a link."""
    shared = [node for node, times in Counter(centroids).items() if times > 1]
    if shared:
        raise InputError(f"{source}: two zones have the same centroid, node {shared[0]}")
    if set(centroids).isdisjoint(link_ends):
        raise InputError(
            f"{source}: no link touches a zone's centroid, such as node {listing(centroids, 3)}. "
            "Name the zone column that holds the node with `network.centroid`."
        )


def closed_nodes(
    nodes: Array, centroids: IntArray, through_zones: bool | None, tntp_header: Mapping[str, float], gmns: Gmns | None
) -> BoolArray:
    """Return whether each node is closed to through traffic. `centroids` has the zones' places in `nodes`.

    Centroids are closed, unless `through_zones` opens them. TNTP and GMNS files name their own centroids, among which
    may be those of zones that have no trips.
    """
    if through_zones is None and tntp_header:
        first_open = tntp_header.get("FIRST THRU NODE", 1)
        return np.array([not node.isdigit() or int(node) < first_open for node in nodes])
    if through_zones:
        return np.zeros(len(nodes), bool)
    is_closed = np.isin(nodes, list(gmns.nodes.marked if gmns and gmns.nodes else ()))
    is_closed[centroids] = True
    return is_closed


def turns_through(nodes: IntArray, tail: IntArray, head: IntArray) -> IntArray:
    """Return every turn at some nodes, as (turns, 3): the node before, the node itself, and the node after."""
    turns = [(before, node, after) for node in nodes for before in tail[head == node] for after in head[tail == node]]
    return np.array(turns, int).reshape(-1, 3)
