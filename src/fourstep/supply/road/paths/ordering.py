"""The order in which a hierarchy contracts nodes. Any order gives shortest paths, and a good one few shortcuts."""

import numpy as np

from fourstep.arrays import BoolArray, IntArray


def contraction_order(passable: BoolArray, tail: IntArray, head: IntArray) -> IntArray:
    """Return the nodes from lowest to highest. Those that no path passes through come first."""
    core, place, inside = np.flatnonzero(passable), np.cumsum(passable) - 1, passable[tail] & passable[head]
    if inside.any():
        a, b = place[tail[inside]], place[head[inside]]
        node, neighbour = np.divmod(np.unique([a * len(core) + b, b * len(core) + a]), len(core))
        starts = np.searchsorted(node, np.arange(len(core) + 1))
        try:
            core = core[_nested_dissection(starts, neighbour)]
        except ImportError:  # pymetis has no wheel for Windows
            core = core[_minimum_degree(starts, neighbour)]
    return np.concatenate([np.flatnonzero(~passable), core])


def _nested_dissection(starts: IntArray, neighbour: IntArray) -> IntArray:
    import pymetis

    return np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbour))[0])


def _minimum_degree(starts: IntArray, neighbour: IntArray) -> IntArray:
    """SciPy gives SuperLU's ordering only with a factorisation, so factorise a matrix that has the graph's pattern."""
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    size = len(starts) - 1
    adjacency = csc_array((np.ones(len(neighbour)), neighbour.astype(np.int32), starts.astype(np.int32)), (size, size))
    dominant = (diags_array(np.diff(starts) + 1.0) - adjacency).tocsc()  # so that no pivot leaves the diagonal
    factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)
