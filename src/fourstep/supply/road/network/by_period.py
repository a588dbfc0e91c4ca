"""A scenario's road network, with its changes applied, in each period of the day."""

from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fourstep.arrays import Array
from fourstep.context import Context
from fourstep.errors import located
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.road.network.warnings import link_warnings
from fourstep.table import Table
from fourstep.table.cells import as_ids


@dataclass(frozen=True)
class NetworkByPeriod:
    """The settings of a network, a scenario's changes to it, and the places where its trips start and end."""

    settings: NetworkSettings
    zones: Array  # their ids
    changes: Mapping[int, LinkChange] = field(default_factory=dict)  # by their number in the scenario
    changed_in: str | None = None  # the file that has those changes
    centroids: Array | None = None  # each zone's node, where that is not its id
    stations: Array | None = None  # the nodes of any external stations
    links: Table | None = None  # in place of the file that the settings name
    _read: dict[Hashable, tuple[Links, RoadNetwork]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def ids(self) -> Array:
        """The ids of the zones and then the stations, which are the ends of vehicles' trips."""
        return self.zones if self.stations is None else as_ids(np.append(self.zones.astype(str), self.stations))

    def state_in(self, period: str) -> tuple[object, ...]:
        """Return a key that is equal for the periods whose links are the same."""
        return self.settings.state_in(period, self.changes.values())

    def read(self, context: Context, period: str = "") -> tuple[Links, RoadNetwork]:
        """Return a period's links, and the graph that they form. With no period, only all-day changes hold."""
        state = self.state_in(period)
        if state not in self._read:
            with located(f"{self.changed_in}, {context.scenario}") if self.changes else nullcontext():
                links = Links(self.settings, self.changes, [], period, context.units, self.links)
                links.notes += link_warnings(links)
                self._read[state] = links, links.network(self.zones, self.centroids, self.ids[len(self.zones) :])
        links, graph = self._read[state]
        context.notes.extend(links.notes)
        return links, graph
