"""Traffic counts: where they were taken, what the model has there, and which of them no calibration has seen."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import BoolArray, FloatArray
from fourstep.engine import Record, Result, Work
from fourstep.errors import located
from fourstep.supply.road.assignment.settings import ALL, CountColumn
from fourstep.supply.road.count_sites import CountSites, Road, road_of
from fourstep.supply.road.count_statistics import COLUMNS
from fourstep.supply.road.network.link_keys import keys_of
from fourstep.supply.road.steps.roads import PLACE, Assigners, RoadModel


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
