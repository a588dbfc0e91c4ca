"""Keys that identify a directed link or a turn, in any period, scenario or stored result."""

from collections import Counter
from functools import lru_cache
from itertools import repeat

import numpy as np
import pandas as pd

from fourstep.arrays import Array, IntArray

# The from node, the to node, a turn's via node or "" for a link, and how many earlier links have the same nodes.
LinkKey = tuple[str, str, str, int]


def link_keys(from_node: Array, to_node: Array, via_node: Array) -> list[LinkKey]:
    """Return the key of each link or turn, from the ids of its nodes."""
    nodes = [list(map(str, ids.tolist())) for ids in (from_node, to_node, via_node)]
    keys: list[LinkKey] = list(zip(nodes[0], nodes[1], nodes[2], repeat(0)))
    has_parallel_links = len(set(keys)) < len(keys)
    if has_parallel_links:
        times_seen: Counter[LinkKey] = Counter()
        for i, key in enumerate(keys):
            keys[i] = (*key[:3], times_seen[key])
            times_seen[key] += 1
    return keys


def keys_of(table: pd.DataFrame) -> list[LinkKey]:
    """Return the keys of a result's links and turns."""
    from_node = table["from_node"].to_numpy()
    to_node = table["to_node"].to_numpy()
    if "via_node" not in table and from_node.dtype == to_node.dtype == np.int64:
        return list(_keys_of_numbered_links(from_node.tobytes(), to_node.tobytes()))
    via_node = table["via_node"].fillna("").to_numpy() if "via_node" in table else np.full(len(table), "")
    return link_keys(from_node, to_node, via_node)


@lru_cache(maxsize=2)  # most periods and scenarios have the same links
def _keys_of_numbered_links(from_nodes: bytes, to_nodes: bytes) -> list[LinkKey]:
    from_node = np.frombuffer(from_nodes, np.int64)
    return link_keys(from_node, np.frombuffer(to_nodes, np.int64), np.full(len(from_node), ""))


def positions_among(keys: list[LinkKey], known: list[LinkKey]) -> IntArray:
    """Return each key's position among the `known` ones, or -1."""
    if keys == known:
        return np.arange(len(keys))
    position_of = {key: position for position, key in enumerate(known)}
    return np.array([position_of.get(key, -1) for key in keys], np.intp)
