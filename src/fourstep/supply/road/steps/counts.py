"""Reading the traffic counts."""

from collections.abc import Mapping

from fourstep.engine import Record, Result, Work
from fourstep.errors import located
from fourstep.supply.road.assignment.settings import CountColumn
from fourstep.supply.road.count_sites import CountSites, road_of
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.network.link_keys import keys_of
from fourstep.supply.road.roads import ROADS_PLACE
from fourstep.supply.road.steps.roads import RoadInputs


class CountInputs(Record):
    """The inputs of `TrafficCounts`.

    `named` has the study's columns of counts, and `hours` the length of each period and of the day. `split` is the
    table of which roads are held out of calibration, if the study is fitted to counts.
    """

    named: Mapping[str, CountColumn]
    hours: Mapping[str, float]
    split: Result | None

    def load(self, work: Work, roads: RoadInputs) -> TrafficCounts:
        """Read the counts from the links of these roads."""
        network = roads.network.load(work)
        sites = {}
        for label, column in self.named.items():
            links, _ = network.read(work.context, column.period if column.period in roads.hours else "")
            with located(ROADS_PLACE):
                sites[label] = CountSites(links, column.source, self.hours[column.period], roads.settings)
        fitted = keys_of(work.frame(self.split).query("not held_out")) if self.split else []
        return TrafficCounts(self.named, sites, frozenset(map(road_of, fitted)))
