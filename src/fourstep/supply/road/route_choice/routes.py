"""Listed routes: their overlap (path size and commonality), and logit shares among them."""

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.route_choice.choice_sets import Route


class Routes:
    """The routes of many choice sets, in one flat list. There is a set for each traveller or pair of zones.

    `set_of` has each route's set, and `uses` is the incidence matrix (routes, links). Overlap is by link `length`.
    """

    def __init__(self, sets: Sequence[Collection[Route]], length: FloatArray) -> None:
        self.routes = list(chain.from_iterable(sets))
        self.set_of = np.repeat(np.arange(len(sets)), [len(routes) for routes in sets])
        self._set_count = len(sets)
        route = np.repeat(np.arange(len(self.routes)), [len(links) for links in self.routes])
        link = np.fromiter(chain.from_iterable(self.routes), np.int64, len(route))
        self.uses = csr_array((np.ones(len(link)), (route, link)), shape=(len(self.routes), len(length)))

        # Routes overlap only within a set, so here each set has its own copy of a link. No length is quite 0.
        copies, copy = np.unique(self.set_of[route] * len(length) + link, return_inverse=True)
        self._uses_copy = csr_array((np.ones(len(link)), (route, copy)), shape=(len(self.routes), len(copies)))
        self._copy_length = np.maximum(length, 1e-9)[copies % len(length)]

    def least_in_set(self, values: FloatArray) -> FloatArray:
        """Return, for each route, the least value in its set."""
        least = np.full(self._set_count, np.inf)
        np.minimum.at(least, self.set_of, values)
        return least[self.set_of]

    def path_size(self) -> FloatArray:
        """Return each route's path size: the sum over its links of (l / L) / (sum of L* / L over the link's routes).

        l is the length of the link, L that of a route, and L* that of the set's shortest route.
        """
        route_length = self._uses_copy @ self._copy_length
        users = (self.least_in_set(route_length) / route_length) @ self._uses_copy
        return np.asarray(self._uses_copy @ (self._copy_length / users) / route_length)

    def commonality(self, gamma: float) -> FloatArray:
        """Return C-logit's commonality factor: ln of the sum over the set of (shared length / sqrt(L L')) ** gamma."""
        root_length = np.sqrt(self._uses_copy @ self._copy_length)
        shared = ((self._uses_copy * self._copy_length) @ self._uses_copy.T).tocoo()
        ratio = shared.data / (root_length[shared.row] * root_length[shared.col])
        return np.log(np.bincount(shared.row, ratio**gamma, len(root_length)))

    def shares(self, utility: FloatArray) -> FloatArray:
        """Return each route's logit share of its set."""
        weight = np.exp(utility + self.least_in_set(-utility))
        return np.asarray(weight / np.bincount(self.set_of, weight)[self.set_of])

    def load(self, flows: FloatArray, selections: BoolArray) -> FloatArray:
        """Return (1 + selections, links) from the routes' flows: all, then those of routes that use each selection."""
        on_links = [flows @ self.uses]
        for is_selected in selections:
            uses_selection = self.uses @ (1.0 * is_selected) > 0
            on_links.append((flows * uses_selection) @ self.uses)
        return np.array(on_links)
