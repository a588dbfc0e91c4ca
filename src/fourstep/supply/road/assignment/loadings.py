"""Flows as a weighted mix of all-or-nothing loadings, with weights of its own for each class and group of origins."""

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.assignment.simplex import least_weights

_MOST_EACH, _FEWEST_EACH, _MOST_IN_ALL = 32, 4, 768  # loadings kept for a group, and for all
# The Hessian only shapes the step, so links are summed with random signs into this many buckets a loading (a sketch).
_BUCKETS_EACH, _BUCKETS = 32, (1024, 8192)


class Loadings:
    """The loadings that are kept. Each is a row of `_store`, which is (rows, 1 + selections, links).

    `start` is a loading, as (classes, groups, 1 + selections, links). Or it is flows, as (1 + selections, classes,
    links), whose origins are not known. Those have one weight for the whole class, and its groups share the rest.
    """

    def __init__(self, start: FloatArray, like: FloatArray, pce: FloatArray) -> None:
        classes, groups, *shape = like.shape
        self._most = int(np.clip(_MOST_IN_ALL // (classes * groups), _FEWEST_EACH, _MOST_EACH))
        size, is_whole = classes * groups * self._most, start.ndim == 3
        self._store = np.empty((size + 2 * classes, *shape), like.dtype)
        self._weights, self._pce = np.zeros(len(self._store)), pce
        self._class = np.concatenate([np.arange(size) // (groups * self._most), *[np.arange(classes)] * 2])
        self._kept: list[list[int]] = [[] for _ in range(classes * groups)]  # the last of each is its newest
        self._whole = size + np.arange(classes * is_whole)  # each is followed, `classes` later, by its newest loading
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], shape[-1])
        if is_whole:
            self._store[self._whole], self._weights[self._whole] = start.swapaxes(0, 1), 1
        else:
            self.add(start)
            self._weights[[rows[0] for rows in self._kept]] = 1

    def add(self, loading: FloatArray) -> None:
        """Keep a loading, with no weight yet. A group that is full makes one of its two lightest."""
        store, weights = self._store, self._weights
        for g, volumes in enumerate(loading.reshape(-1, *store.shape[1:])):
            self._kept[g] = rows = [row for row in self._kept[g] if weights[row] > 0]
            if len(rows) == self._most:
                gone, other = sorted(rows, key=weights.__getitem__)[:2]
                both = weights[gone] + weights[other]
                store[other] += float(weights[gone] / both) * (store[gone] - store[other])
                weights[other], weights[gone] = both, 0
                rows.remove(gone)
            rows.append(min(set(range(g * self._most, (g + 1) * self._most)).difference(rows)))
            store[rows[-1]] = volumes
        if len(self._whole):
            store[self._whole + len(loading)] = loading.sum(axis=1, dtype=float)

    def newton(self, cost: FloatArray, curvature: FloatArray) -> FloatArray:
        """Return the weights that would be best if the links' `cost` (classes, links) kept its present slope."""
        sizes, classes = list(map(len, self._kept)), len(self._pce)
        rows = np.concatenate([*self._kept, self._whole]).astype(np.intp)
        # Each is measured from its group's newest, or rounding would swamp their small differences.
        bases = np.concatenate([np.repeat([kept[-1] for kept in self._kept], sizes), self._whole + classes])
        buckets = min(int(np.clip(_BUCKETS_EACH * len(rows), *_BUCKETS)), len(curvature))
        dtype, of_class, gradient = self._store.dtype, self._class[rows], np.zeros(len(rows))
        on_links = np.where(np.isinf(cost), 0, cost), self._signs * np.sqrt(np.maximum(curvature, 0))
        sketch, (known, scale) = np.zeros((len(rows), buckets), dtype), (each.astype(dtype) for each in on_links)
        _measure(self._store, rows, bases, of_class, known, scale, gradient, sketch)
        pce, first = self._pce[of_class], np.cumsum([0, *sizes])
        shared = first[-1] + np.arange(classes) if len(self._whole) else np.full(classes, -1)
        whole = np.repeat(shared, len(sizes) // classes)
        hessian, weights = sketch @ sketch.T * np.outer(pce, pce), np.zeros(len(self._weights))
        weights[rows] = least_weights(hessian, gradient * pce, self._weights[rows], first, whole)
        return weights

    def flows(self, weights: FloatArray) -> FloatArray:
        """Return the mix with some weights, as (1 + selections, classes, links)."""
        flows = np.zeros((self._store.shape[1], len(self._pce), self._store.shape[2]))
        _mix(self._store, weights, self._class, flows)
        return flows

    def move(self, weights: FloatArray, step: float) -> None:
        """Take a step toward some weights."""
        self._weights = (1 - step) * self._weights + step * weights


@compiled_in_place
def _measure(
    store: FloatArray,
    rows: IntArray,
    bases: IntArray,
    of_class: IntArray,
    cost: FloatArray,
    scale: FloatArray,
    gradient: FloatArray,
    sketch: FloatArray,
) -> None:
    """Add up the cost of each row less its base, and that difference times `scale`, bucket by bucket."""
    size = sketch.shape[1]
    for j in range(len(rows)):
        for start in range(0, store.shape[2] if rows[j] != bases[j] else 0, size):
            own, base = store[rows[j], 0, start : start + size], store[bases[j], 0, start : start + size]
            paid, scaled, sums = cost[of_class[j], start : start + size], scale[start : start + size], sketch[j]
            part = store.dtype.type(0)
            for link in range(len(own)):
                more = own[link] - base[link]
                part += more * paid[link]
                sums[link] += more * scaled[link]
            gradient[j] += part


@compiled_in_place
def _mix(store: FloatArray, weights: FloatArray, of_class: IntArray, flows: FloatArray) -> None:
    for j in range(len(weights)):
        weight = weights[j]
        for k in range(len(flows) if weight > 0 else 0):
            volumes, sums = store[j, k], flows[k, of_class[j]]
            for link in range(len(sums)):
                sums[link] += weight * volumes[link]
