"""The places where traffic was counted, and the model's volumes there."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import InputError
from fourstep.supply.road.assignment.settings import AssignmentSettings
from fourstep.supply.road.count_statistics import compare_counts, geh
from fourstep.supply.road.network.link_keys import LinkKey, keys_of
from fourstep.supply.road.network.links import Links

Road = tuple[str, str]  # two nodes in sorted order, which stand for every link between them


def road_of(key: LinkKey) -> Road:
    """Return a link's two nodes in sorted order, which are the same for both of its directions."""
    from_node, to_node = key[:2]
    return min(from_node, to_node), max(from_node, to_node)


class CountSites:
    """The sites of the counts in one column of the links, `source`. Each count covers so many `hours`.

    A site is a row of the link table that has a count. The count of a two-way row is of both directions together.
    `rows`, `count`, `roads` and the labels in `groupings` are by site.
    """

    def __init__(self, links: Links, source: str, hours: float, settings: AssignmentSettings) -> None:
        count = links.of_rows(source)
        links.refuse((count < 0)[links.row], f'the count "{source}" is negative')
        is_counted = count > 0
        if not is_counted.any():
            raise InputError(f'{links.table.source}: no link has a count in "{source}"')
        self.rows = np.flatnonzero(is_counted)
        self.count = count[is_counted]
        self.hours = hours
        self.edges = settings.volume_groups

        site_of_row = np.cumsum(is_counted) - 1
        counted_links = np.flatnonzero(is_counted[links.row]).tolist()
        self._site_of_key = {links.keys[link]: site_of_row[links.row[link]] for link in counted_links}
        self._first_directions = [links.keys[row] for row in self.rows.tolist()]
        self.roads = [road_of(key) for key in self._first_directions]

        screenline = {"screenline": settings.screenline} if settings.screenline else {}
        self.groupings: dict[str, Array] = {}
        for kind, grouping in (screenline | settings.count_groups).items():
            labels, label_of_row = links.named.coded(grouping)
            self.groupings[kind] = labels[label_of_row][is_counted]

    def sites(self, keys: Iterable[LinkKey]) -> IntArray:
        """Return the index of each link's count site, or -1 for a link with no count."""
        return np.array([self._site_of_key.get(key, -1) for key in keys], np.intp)

    def volumes(self, keys: Iterable[LinkKey], volume: FloatArray) -> FloatArray:
        """Return the modelled volume at each site, by summing the `volume` (links, ...) of the links with `keys`."""
        sums = np.zeros((len(self.count) + 1, *volume.shape[1:]))
        np.add.at(sums, self.sites(keys), volume)  # the last row takes the links with no count
        return sums[:-1]

    def compare(self, volume: FloatArray, chosen: BoolArray | slice = slice(None)) -> pd.DataFrame:
        """Return the statistics of the sites' volumes against their counts, over the `chosen` sites and by group."""
        groupings = {kind: labels[chosen] for kind, labels in self.groupings.items()}
        return compare_counts(volume[chosen], self.count[chosen], self.hours, self.edges, groupings)

    def mark(self, links: pd.DataFrame, classes: Sequence[str] = (), suffix: str = "") -> pd.DataFrame:
        """Add each site's count and GEH to its first direction in a table of links, and return the statistics.

        The volume is that of some `classes`, or of all. The new columns' names end in `suffix`.
        """
        keys = keys_of(links)
        columns = [f"volume_{label}" for label in classes] or ["volume"]
        volume = self.volumes(keys, links[columns].sum(axis=1).to_numpy())
        first_directions = set(self._first_directions)
        site = np.where([key in first_directions for key in keys], self.sites(keys), -1)
        links[f"count{suffix}"] = np.append(self.count, np.nan)[site]
        links[f"geh{suffix}"] = np.append(geh(volume / self.hours, self.count / self.hours), np.nan)[site]
        return self.compare(volume)
