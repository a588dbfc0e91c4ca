"""The network's own skims: for no mode in particular, and at the links' stated times."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.shortest import Router, ShortestPaths


class StatedSkims:
    """The skims that `network.skims` names.

    Each skim in `lengths` is a plain distance, and follows the path that minimises it. The others follow the quickest.
    """

    def __init__(self, links: Links, network: RoadNetwork, lengths: Sequence[str]) -> None:
        self._intrazonal = links.settings.intrazonal
        self._zones = len(network.centroids)
        self._on_links = {label: links.values(source, least=-np.inf) for label, source in links.settings.skims.items()}

        router = Router(network)
        self._searches = [(ShortestPaths(router, np.maximum(self._on_links[label], 0)), [label]) for label in lengths]
        if others := [label for label in self._on_links if label not in lengths]:
            self._searches.append((ShortestPaths(router, links.setting("time")), others))

    def from_origins(self, origins: slice) -> list[FloatArray]:
        """Return each skim as (origins, zones), in the order of the settings."""
        skims: dict[str, FloatArray] = {}
        for paths, labels in self._searches:
            # These stand in for skims from files, so they choose their neighbours in the same way.
            rule = IntrazonalRule(
                neighbours=self._intrazonal.neighbours,
                zones=self._zones,
                factors=[self._intrazonal.factor] * len(labels),
                by_each_skim=True,
            )
            attributes = [self._on_links[label] for label in labels]
            skims.update(zip(labels, paths.skim(origins, attributes, rule), strict=True))
        return [skims[label] for label in self._on_links]
