"""The network's own skims: for no mode in particular, and at the links' stated times."""

from collections.abc import Sequence

import numpy as np

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.paths.intrazonal import IntrazonalRule
from fourstep.supply.road.paths.shortest import Router, ShortestPaths
from fourstep.supply.skim_names import off_new_footpaths, off_new_highways
from fourstep.units import METRES

_HIGHWAY_METRES_AN_HOUR = 79_000  # so that 80 km/h and 50 mph both count
_CYCLING_METRES_AN_HOUR = 21_000  # so that 20 km/h and 13 mph both count


def new_highways(links: Links, base: Links) -> BoolArray:
    """Return whether each link is one that the `base` lacks, and is too fast to walk or cycle along."""
    return np.asarray(_is_new(links, base) & (_metres_an_hour(links) >= _HIGHWAY_METRES_AN_HOUR))


def new_footpaths(links: Links, base: Links, barred: Sequence[str]) -> BoolArray:
    """Return whether each link is one that the `base` lacks, and is for walking or cycling.

    That is one no faster than a bicycle, or else one on which the conditions that bar the cars' classes all hold.
    """
    is_footpath = _metres_an_hour(links) <= _CYCLING_METRES_AN_HOUR
    if barred:
        is_footpath |= np.all([links.holds(condition) for condition in barred], axis=0)
    return np.asarray(_is_new(links, base) & is_footpath)


def _is_new(links: Links, base: Links) -> BoolArray:
    existing = set(base.keys)
    return np.array([key not in existing for key in links.keys])


def _metres_an_hour(links: Links) -> FloatArray:
    """Return each link's speed, or NaN if it takes no time."""
    metres = links.setting("length") * METRES[links.units.length]
    hours = links.setting("time") / 60
    return np.asarray(np.divide(metres, hours, out=np.full(len(hours), np.nan), where=hours > 0))


class StatedSkims:
    """The skims that `network.skims` names.

    Each skim in `lengths` is a plain distance, and follows the path that minimises it. The others follow the quickest.
    """

    def __init__(self, links: Links, network: RoadNetwork, lengths: Sequence[str]) -> None:
        self._intrazonal = links.settings.intrazonal
        self._zones = len(network.centroids)
        self._on_links = {label: links.values(source, least=-np.inf) for label, source in links.settings.skims.items()}

        router = self._router = Router(network)
        self._searches = [(ShortestPaths(router, np.maximum(self._on_links[label], 0)), [label]) for label in lengths]
        if others := [label for label in self._on_links if label not in lengths]:
            self._searches.append((ShortestPaths(router, links.setting("time")), others))

    def add_walked(self, lengths: Sequence[str], is_barred: BoolArray) -> None:
        """Also skim some `lengths` along the shortest ways that keep off the barred links."""
        for label in lengths:
            self._add(off_new_highways(label), label, np.where(is_barred, np.inf, 0))

    def add_driven(self, lengths: Sequence[str], is_footpath: BoolArray) -> None:
        """Also skim some `lengths` along the shortest ways that take a footpath only where there is no other."""
        for label in lengths:
            self._add(off_new_footpaths(label), label, is_footpath * np.abs(self._on_links[label]).sum())

    def _add(self, label: str, length: str, extra_cost: FloatArray) -> None:
        self._on_links[label] = self._on_links[length]
        cost = np.maximum(self._on_links[length], 0) + extra_cost
        self._searches.append((ShortestPaths(self._router, cost), [label]))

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
