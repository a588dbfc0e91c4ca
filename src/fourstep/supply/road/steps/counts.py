"""Traffic counts: where they were taken, what the model has there, and which of them no calibration has seen."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray, IntArray
from fourstep.engine import Record, Result, Work
from fourstep.errors import InputError, located
from fourstep.supply.road.assignment.settings import ALL, AssignmentSettings, CountColumn
from fourstep.supply.road.count_statistics import COLUMNS, compare_counts, geh
from fourstep.supply.road.network.links import LinkKey, Links, keys_of
from fourstep.supply.road.steps.roads import PLACE, Assigners, RoadModel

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


class TrafficCounts(Record):
    """The study's columns of counts. `hours` has the length of each period and of the day, and `split` any split."""

    named: Mapping[str, CountColumn]
    hours: Mapping[str, float]
    split: Result | None

    def gauges(self, work: Work, roads: RoadModel) -> dict[str, CountSites]:
        """Return each column's gauge."""
        gauges = {}
        for label, each in self.named.items():
            links = roads.network.load(work, each.period if each.period in roads.hours else "")[0]
            with located(PLACE):
                gauges[label] = CountSites(links, each.source, self.hours[each.period], roads.settings)
        return gauges

    def are_held_out(self, work: Work, roads: Iterable[Road]) -> BoolArray:
        """Return whether each of some roads is one whose counts no fit has seen."""
        seen = set(map(road_of, keys_of(work.frame(self.split).query("not held_out")))) if self.split else set()
        return np.array([road not in seen for road in roads], bool)

    def volumes(
        self, label: str, gauge: CountSites, assigners: Assigners, flows: Mapping[str, FloatArray]
    ) -> FloatArray:
        """Return the volume at a gauge's sites, from each period's flows as (classes, links)."""
        counted, volume = self.named[label], np.zeros(len(gauge.count))
        for period in [counted.period] if counted.period in flows else flows:
            chosen = [not counted.classes or each in counted.classes for each in assigners[period].classes]
            volume += gauge.volumes(assigners[period].links.keys, flows[period][chosen].sum(axis=0))
        return volume

    def keys(self, label: str) -> dict[str, str]:
        """Return what a column's rows in a comparison are labelled with."""
        return {"period": self.named[label].period, "vehicles": label if self.named[label].classes else ALL}

    def mark(self, work: Work, roads: RoadModel, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Add the counts and `held_out` to the links of each period and of the day. Return the comparisons."""
        gauges, compared = self.gauges(work, roads), []
        for label, each in self.named.items():
            rows = gauges[label].mark(tables[each.period], each.classes, f"_{label}" * bool(each.classes))
            compared.append(rows.assign(**self.keys(label)))
        for period, links in tables.items() if gauges else ():
            own = [gauges[label] for label, each in self.named.items() if each.period == period and not each.classes]
            keys = keys_of(links)
            counted = np.any([gauge.sites(keys) >= 0 for gauge in own or gauges.values()], axis=0)
            links["held_out"] = counted & self.are_held_out(work, map(road_of, keys))
        columns = ["period", *COLUMNS, "vehicles"]
        return pd.concat(compared)[columns] if compared else pd.DataFrame(columns=columns).astype({"period": "str"})
