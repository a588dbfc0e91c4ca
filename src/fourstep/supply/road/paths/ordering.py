"""The order in which a hierarchy contracts nodes. Any order gives shortest paths, and a good one few shortcuts."""

import numpy as np

from fourstep.arrays import BoolArray, IntArray


def contraction_order(passable: BoolArray, tail: IntArray, head: IntArray) -> IntArray:
    """Return the nodes from lowest to highest. Those that are not `passable` by any path come first."""
    core = np.flatnonzero(passable)
    is_in_core = passable[tail] & passable[head]
    if is_in_core.any():
        place_in_core = np.cumsum(passable) - 1
        core_tail = place_in_core[tail[is_in_core]]
        core_head = place_in_core[head[is_in_core]]
        both_ways = np.unique([core_tail * len(core) + core_head, core_head * len(core) + core_tail])
        node, neighbour = np.divmod(both_ways, len(core))
        starts = np.searchsorted(node, np.arange(len(core) + 1))
        try:
            core = core[_nested_dissection(starts, neighbour)]
        except ImportError:  # pymetis has no wheel for Windows
            core = core[_minimum_degree(starts, neighbour)]
    return np.concatenate([np.flatnonzero(~passable), core])


def _nested_dissection(starts: IntArray, neighbour: IntArray) -> IntArray:
    """Return METIS's order for a graph in compressed sparse rows."""
    import pymetis

    return np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbour))[0])


def _minimum_degree(starts: IntArray, neighbour: IntArray) -> IntArray:
    """Return SuperLU's order for a graph in compressed sparse rows.

    SciPy gives it only with a factorisation, so this factorises a matrix that has the graph's pattern.
    """
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    size = len(starts) - 1
    adjacency = csc_array((np.ones(len(neighbour)), neighbour.astype(np.int32), starts.astype(np.int32)), (size, size))
    dominant = (diags_array(np.diff(starts) + 1.0) - adjacency).tocsc()  # so that no pivot leaves the diagonal
    factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)
