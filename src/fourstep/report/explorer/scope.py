"""What the explorer is to show. Planning makes this record, so it imports nothing heavy."""

from collections.abc import Mapping
from typing import NamedTuple


class ExploredScenario(NamedTuple):
    """A scenario's description, and the scenario that it is measured against."""

    description: str
    reference: str


class ExplorerScope(NamedTuple):
    """The study's name, and the scenarios, purposes and periods of the map. The base is the first scenario.

    `network_crs` is the coordinate system of links whose own file states none.
    """

    name: str
    scenarios: Mapping[str, ExploredScenario]
    purposes: list[str]
    road_periods: list[str]
    network_crs: str | None
