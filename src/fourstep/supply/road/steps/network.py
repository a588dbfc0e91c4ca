"""The road network as a scenario leaves it."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import field

import numpy as np

from fourstep.arrays import Array
from fourstep.engine import Record, Result, Work, planned, remembered
from fourstep.errors import located
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.road.network.warnings import link_doubts
from fourstep.supply.road.steps.stations import plan_stations
from fourstep.table.cells import as_ids
from fourstep.zones.steps.zones import ZoneColumns, zone_columns


class NetworkInputs(Record):
    """`changes` are by their number in a scenario of the file `changed_in`. Any `stations` follow its zones."""

    settings: NetworkSettings
    changes: Mapping[int, LinkChange]
    changed_in: str | None
    zones: ZoneColumns
    stations: Result | None

    def ids(self, work: Work) -> Array:
        """Return the ids of the zones and then the stations, which are the ends of vehicles' trips."""
        ids = self.zones.ids(work)
        return as_ids(np.append(ids.astype(str), work.table(self.stations).labels("node"))) if self.stations else ids

    def state_in(self, period: str) -> tuple[object, ...]:
        """Return what periods have in common whose links are the same."""
        return self.settings.state_in(period, self.changes.values())

    def load(self, work: Work, period: str = "") -> tuple[Links, RoadNetwork]:
        """Return the links, and the graph that they form. With no period, only changes for the whole day hold."""
        links, graph = _InState(self, self.state_in(period), period).read(work)
        work.notes += links.notes
        return links, graph


class _InState(Record):
    network: NetworkInputs
    state: tuple[object, ...]
    period: str = field(compare=False)

    @remembered(4)
    def read(self, work: Work) -> tuple[Links, RoadNetwork]:
        network, centroid = self.network, self.network.settings.centroid
        ids, named = network.zones.ids(work), network.zones.labels(work, centroid) if centroid else None
        with located(f"{network.changed_in}, {work.scenario}") if network.changes else nullcontext():
            links = Links(network.settings, network.changes, [], self.period, work.units)
            links.notes += link_doubts(links)
            return links, links.network(ids, named, network.ids(work)[len(ids) :])


@planned
def road_network(plan: StudyPlan, scenario: Scenario, for_skims: bool) -> NetworkInputs:
    """Return a scenario's network. One `for_skims` lacks what only assignment uses, and so is shared more often."""
    settings, changes = scenario.config.network, dict(enumerate(scenario.links, 1))
    assert settings is not None
    if for_skims:
        settings, changes = settings.for_skims(), {n: c for n, c in changes.items() if c.add or c.set or c.close}
    zones = zone_columns(plan, scenario, [settings.centroid] if settings.centroid else [])
    stations = None if for_skims else plan_stations(plan)
    return NetworkInputs(settings, changes, plan.study.config.scenarios if changes else None, zones, stations)
