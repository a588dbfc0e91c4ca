"""Keys that identify a directed link or a turn, in any period, scenario or stored result."""

from collections import Counter
from itertools import repeat

import numpy as np
import pandas as pd

from fourstep.arrays import Array

# The from node, the to node, a turn's via node or "" for a link, and how many earlier links have the same nodes.
LinkKey = tuple[str, str, str, int]


def link_keys(from_node: Array, to_node: Array, via_node: Array) -> list[LinkKey]:
    """Return the key of each link or turn, from the ids of its nodes."""
    nodes = [ids.astype(str).tolist() for ids in (from_node, to_node, via_node)]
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
    via_node = table["via_node"].fillna("").to_numpy() if "via_node" in table else np.full(len(table), "")
    return link_keys(table["from_node"].to_numpy(), table["to_node"].to_numpy(), via_node)
