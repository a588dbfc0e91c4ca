"""The places where traffic was counted, and the model's volumes there."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.count_statistics import compare_counts, geh
from fourstep.supply.road.network.links import LinkKey, Links, keys_of

Road = tuple[str, str]  # two nodes in order, which stand for every link between them


def road_of(key: LinkKey) -> Road:
    """Return the road that a link is a direction of."""
    return (key[0], key[1]) if key[0] <= key[1] else (key[1], key[0])


class CountSites:
    """One column of counts over so many `hours`. A site is a counted row: a two-way row's is of both directions."""

    def __init__(self, links: Links, source: str, hours: float, settings: AssignmentSettings) -> None:
        count = links.of_rows(source)
        links.refuse((count < 0)[links.row], f'the count "{source}" is negative')
        if not (counted := count > 0).any():
            raise InputError(f'{links.table.source}: no link has a count in "{source}"')
        self.rows, self.count, self.hours, self.edges = (
            np.flatnonzero(counted),
            count[counted],
            hours,
            settings.volume_groups,
        )
        site = np.cumsum(counted) - 1
        self._sites = {links.keys[i]: site[links.row[i]] for i in np.flatnonzero(counted[links.row]).tolist()}
        self._first = [links.keys[row] for row in self.rows.tolist()]
        self.roads = list(map(road_of, self._first))
        groupings = ({"screenline": settings.screenline} if settings.screenline else {}) | settings.count_groups
        coded = {kind: links.named.coded(grouping) for kind, grouping in groupings.items()}
        self.groupings = {kind: labels[place][counted] for kind, (labels, place) in coded.items()}

    def sites(self, keys: Iterable[LinkKey]) -> IntArray:
        """Return the site of each of some links, or -1."""
        return np.array([self._sites.get(key, -1) for key in keys], np.intp)

    def volumes(self, keys: Iterable[LinkKey], volume: FloatArray) -> FloatArray:
        """Return the volume at each site, from that of some links."""
        return np.bincount(self.sites(keys) + 1, volume, len(self.count) + 1)[1:]

    def compare(self, volume: FloatArray, chosen: BoolArray | slice = slice(None)) -> pd.DataFrame:
        """Return the comparison over some of the sites, and over each group of them."""
        groupings = {kind: labels[chosen] for kind, labels in self.groupings.items()}
        return compare_counts(volume[chosen], self.count[chosen], self.hours, self.edges, groupings)

    def mark(self, links: pd.DataFrame, classes: Sequence[str] = (), suffix: str = "") -> pd.DataFrame:
        """Add the counts to a table of links, on the first direction of each site. Return their comparison."""
        keys, first = keys_of(links), set(self._first)
        volume = self.volumes(
            keys, links[[f"volume_{label}" for label in classes] or ["volume"]].sum(axis=1).to_numpy()
        )
        site = np.where([key in first for key in keys], self.sites(keys), -1)
        links[f"count{suffix}"] = np.append(self.count, np.nan)[site]
        links[f"geh{suffix}"] = np.append(geh(volume / self.hours, self.count / self.hours), np.nan)[site]
        return self.compare(volume)
