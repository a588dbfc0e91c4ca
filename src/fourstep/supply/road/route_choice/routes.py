"""Listed routes: their attributes, their overlap, and a logit among them."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.route_choice.choice_sets import Route


class Routes:
    """`sets` has the routes of each traveller or pair of zones. `owner` says whose each route is."""

    def __init__(self, sets: Sequence[Sequence[Route]], length: FloatArray) -> None:
        self.routes = list(chain.from_iterable(sets))
        self.owner = np.repeat(np.arange(len(sets)), [len(listed) for listed in sets])
        self.sets = len(sets)
        route = np.repeat(np.arange(len(self.routes)), [len(links) for links in self.routes])
        link = np.fromiter(chain.from_iterable(self.routes), np.int64, len(route))
        self.uses = csr_array((np.ones(len(link)), (route, link)), shape=(len(self.routes), len(length)))
        # For overlap, a link is another link in every set, and none has no length at all.
        shared, place = np.unique(self.owner[route] * len(length) + link, return_inverse=True)
        self._within = csr_array((np.ones(len(link)), (route, place)), shape=(len(self.routes), len(shared)))
        self._length = np.maximum(length, 1e-9)[shared % len(length)]

    def least(self, values: FloatArray) -> FloatArray:
        """Return, for each route, the least value in its set."""
        least = np.full(self.sets, np.inf)
        np.minimum.at(least, self.owner, values)
        return least[self.owner]

    def path_size(self) -> FloatArray:
        """Return the sum over a route's links of (l / L) / sum of L* / L over the routes that use the link."""
        total = self._within @ self._length
        return np.asarray(self._within @ (self._length / ((self.least(total) / total) @ self._within)) / total)

    def commonality(self, gamma: float) -> FloatArray:
        """Return ln sum of (shared length / sqrt(L L')) ** gamma, over the routes of the set."""
        root = np.sqrt(self._within @ self._length)
        shared = ((self._within * self._length) @ self._within.T).tocoo()
        ratio = shared.data / (root[shared.row] * root[shared.col])
        return np.log(np.bincount(shared.row, ratio**gamma, len(root)))

    def shares(self, utility: FloatArray) -> FloatArray:
        weight = np.exp(utility + self.least(-utility))
        return np.asarray(weight / np.bincount(self.owner, weight)[self.owner])

    def load(self, flows: FloatArray, selections: BoolArray) -> FloatArray:
        """Return the links' flows, and then those of the routes that use each selection."""
        return np.array(
            [flows @ self.uses, *((flows * (self.uses @ (1.0 * selected) > 0)) @ self.uses for selected in selections)]
        )
