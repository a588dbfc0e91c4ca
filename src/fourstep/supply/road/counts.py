"""A study's traffic counts, the modelled volumes at their sites, and which counts are held out of calibration."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.supply.road.assignment.settings import ALL, CountColumn
from fourstep.supply.road.count_sites import CountSites, Road, road_of
from fourstep.supply.road.count_statistics import COLUMNS
from fourstep.supply.road.network.link_keys import keys_of
from fourstep.supply.road.roads import Roads


@dataclass(frozen=True)
class TrafficCounts:
    """Each column of counts, with its sites."""

    columns: Mapping[str, CountColumn]
    sites: Mapping[str, CountSites]
    fitted_roads: frozenset[Road] = frozenset()  # the roads whose counts are used in calibration

    def are_held_out(self, roads: Iterable[Road]) -> BoolArray:
        """Return whether each road's counts are held out of calibration."""
        return np.array([road not in self.fitted_roads for road in roads], bool)

    def volumes(self, label: str, roads: Roads, flows: Mapping[str, FloatArray]) -> FloatArray:
        """Return the volume at one column's sites, from each period's flows as (classes, links, ...)."""
        column = self.columns[label]
        volumes = []
        for period in [column.period] if column.period in flows else flows:
            network = roads.in_period(period)
            is_counted = [not column.classes or vehicle in column.classes for vehicle in network.classes]
            volumes.append(self.sites[label].volumes(network.links.keys, flows[period][is_counted].sum(axis=0)))
        return sum(volumes[1:], volumes[0]) if volumes else np.zeros(len(self.sites[label].count))

    def keys(self, label: str) -> dict[str, str]:
        """Return the `period` and `vehicles` that label one column of counts in the table of comparisons."""
        return {"period": self.columns[label].period, "vehicles": label if self.columns[label].classes else ALL}

    def mark(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Add the counts and `held_out` to the links of each period and of the day. Return the comparisons."""
        headings = ["period", *COLUMNS, "vehicles"]
        if not self.columns:
            return pd.DataFrame(columns=headings).astype({"period": "str"})
        comparisons = []
        for label, column in self.columns.items():
            suffix = f"_{label}" if column.classes else ""
            comparison = self.sites[label].mark(tables[column.period], column.classes, suffix)
            comparisons.append(comparison.assign(**self.keys(label)))
        for period, links in tables.items():
            keys = keys_of(links)
            is_counted = np.any([sites.sites(keys) >= 0 for sites in self._sites_in(period)], axis=0)
            links["held_out"] = is_counted & self.are_held_out(map(road_of, keys))
        return pd.concat(comparisons)[headings]

    def _sites_in(self, period: str) -> list[CountSites]:
        """Return the sites at which all vehicles were counted in a period, or if there are none, every site."""
        labels = [label for label, column in self.columns.items() if column.period == period and not column.classes]
        return [self.sites[label] for label in labels or self.columns]
