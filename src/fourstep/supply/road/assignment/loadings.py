"""Link flows as a weighted mix of all-or-nothing loadings. Each class and group of origins has its own weights."""

import numpy as np

from fourstep.arrays import FloatArray, IntArray
from fourstep.compiled import compiled_in_place
from fourstep.supply.road.assignment.simplex import minimise_over_simplices

# Limits on the number of loadings that are kept: for each group of origins, and over all classes and groups.
_MOST_PER_GROUP = 32
_FEWEST_PER_GROUP = 4
_MOST_IN_ALL = 768

# The Hessian only shapes the step, so it is made from a sketch: the links are summed into buckets, with random signs.
_BUCKETS_PER_LOADING = 32
_BUCKET_RANGE = (1024, 8192)


class Loadings:
    """The all-or-nothing loadings that simplicial decomposition keeps, with the weight of each in the link flows.

    - `like`: any loading, as (classes, groups of origins, 1 + selections, links). Only its shape and dtype are used.
    - `pce`: each class's passenger-car equivalent.
    - `start`: the first solution. It is such a loading, or else flows as (1 + selections, classes, links). Flows are
      not split by origin, so a class's flows have one weight, and each of its groups divides the remaining weight.

    Each loading of one group is a row of `_store`, which is (rows, 1 + selections, links). Every group has a fixed
    block of rows. After those come each class's starting flows, and then each class's newest loading of all its groups.
    """

    def __init__(self, start: FloatArray, like: FloatArray, pce: FloatArray) -> None:
        classes, groups, layers, links = like.shape
        self._pce = pce
        self._block = int(np.clip(_MOST_IN_ALL // (classes * groups), _FEWEST_PER_GROUP, _MOST_PER_GROUP))
        group_rows = classes * groups * self._block
        self._store = np.empty((group_rows + 2 * classes, layers, links), like.dtype)
        self._weights = np.zeros(len(self._store))
        class_of_group_row = np.arange(group_rows) // (groups * self._block)
        self._class_of_row = np.concatenate([class_of_group_row, np.arange(classes), np.arange(classes)])
        self._kept: list[list[int]] = [[] for _ in range(classes * groups)]  # each group's rows, with the newest last
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], links)

        starts_from_flows = start.ndim == 3
        self._start_rows = group_rows + np.arange(classes if starts_from_flows else 0)
        if starts_from_flows:
            self._store[self._start_rows] = start.swapaxes(0, 1)
            self._weights[self._start_rows] = 1
        else:
            self.add(start)
            self._weights[[rows[0] for rows in self._kept]] = 1

    def add(self, loading: FloatArray) -> None:
        """Keep a loading, with no weight yet, and drop those whose weight has gone to 0."""
        for group, volumes in enumerate(loading.reshape(-1, *self._store.shape[1:])):
            rows = [row for row in self._kept[group] if self._weights[row] > 0]
            if len(rows) == self._block:
                rows.remove(self._merge_lightest(rows))
            block = range(group * self._block, (group + 1) * self._block)
            free_row = min(set(block).difference(rows))
            self._store[free_row] = volumes
            self._kept[group] = [*rows, free_row]
        if len(self._start_rows):
            self._store[self._start_rows + len(loading)] = loading.sum(axis=1, dtype=float)

    def _merge_lightest(self, rows: list[int]) -> int:
        """Replace the two lightest of some rows by their weighted mean. Return the row that this frees."""
        store = self._store
        weights = self._weights
        freed, merged = sorted(rows, key=weights.__getitem__)[:2]
        joint_weight = weights[freed] + weights[merged]
        store[merged] += float(weights[freed] / joint_weight) * (store[freed] - store[merged])
        weights[merged] = joint_weight
        weights[freed] = 0
        return freed

    def newton_weights(self, cost: FloatArray, curvature: FloatArray) -> FloatArray:
        """Return the loadings' weights after a Newton step: the best if link costs were linear in volume.

        `cost` is (classes, links). `curvature` is (links,), the slope of each link's cost with its volume.
        """
        classes = len(self._pce)
        sizes = [len(rows) for rows in self._kept]
        rows = np.concatenate([*self._kept, self._start_rows]).astype(np.intp)
        # Each loading is measured from its group's newest, or rounding would swamp their small differences.
        newest = np.repeat([kept[-1] for kept in self._kept], sizes)
        bases = np.concatenate([newest, self._start_rows + classes])
        gradient, hessian = self._derivatives(rows, bases, cost, curvature)

        first = np.cumsum([0, *sizes])
        shared_by_class = first[-1] + np.arange(classes) if len(self._start_rows) else np.full(classes, -1)
        shared = np.repeat(shared_by_class, len(sizes) // classes)
        weights = np.zeros(len(self._weights))
        weights[rows] = minimise_over_simplices(hessian, gradient, self._weights[rows], first, shared)
        return weights

    def _derivatives(
        self, rows: IntArray, bases: IntArray, cost: FloatArray, curvature: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the objective's gradient and Hessian, for moving weight to each of the `rows` from its base."""
        dtype = self._store.dtype
        class_of_row = self._class_of_row[rows]
        finite_cost = np.where(np.isinf(cost), 0, cost).astype(dtype)
        scale = (self._signs * np.sqrt(np.maximum(curvature, 0))).astype(dtype)
        buckets = min(int(np.clip(_BUCKETS_PER_LOADING * len(rows), *_BUCKET_RANGE)), len(curvature))
        gradient = np.zeros(len(rows))
        sketch = np.zeros((len(rows), buckets), dtype)
        _sum_differences(self._store, rows, bases, class_of_row, finite_cost, scale, gradient, sketch)
        pce = self._pce[class_of_row]
        return gradient * pce, sketch @ sketch.T * np.outer(pce, pce)

    def flows(self, weights: FloatArray) -> FloatArray:
        """Return the weighted sum of the loadings, as (1 + selections, classes, links)."""
        _, layers, links = self._store.shape
        flows = np.zeros((layers, len(self._pce), links))
        _add_weighted(self._store, weights, self._class_of_row, flows)
        return flows

    def move(self, weights: FloatArray, step: float) -> None:
        """Take a step from the present weights toward some others. A step of 1 goes all the way."""
        self._weights = (1 - step) * self._weights + step * weights


@compiled_in_place
def _sum_differences(
    store: FloatArray,
    rows: IntArray,
    bases: IntArray,
    class_of_row: IntArray,
    cost: FloatArray,
    scale: FloatArray,
    gradient: FloatArray,
    sketch: FloatArray,
) -> None:
    """Sum each row's difference in volume from its base: times `cost` into `gradient`, times `scale` into `sketch`."""
    buckets = sketch.shape[1]
    for j in range(len(rows)):
        if rows[j] == bases[j]:
            continue
        sums = sketch[j]
        for start in range(0, store.shape[2], buckets):
            stop = start + buckets
            volumes = store[rows[j], 0, start:stop]
            base_volumes = store[bases[j], 0, start:stop]
            costs = cost[class_of_row[j], start:stop]
            scales = scale[start:stop]
            extra_cost = store.dtype.type(0)
            for link in range(len(volumes)):
                difference = volumes[link] - base_volumes[link]
                extra_cost += difference * costs[link]
                sums[link] += difference * scales[link]
            gradient[j] += extra_cost


@compiled_in_place
def _add_weighted(store: FloatArray, weights: FloatArray, class_of_row: IntArray, flows: FloatArray) -> None:
    for row in range(len(weights)):
        weight = weights[row]
        if weight > 0:
            for layer in range(len(flows)):
                volumes = store[row, layer]
                sums = flows[layer, class_of_row[row]]
                for link in range(len(sums)):
                    sums[link] += weight * volumes[link]
