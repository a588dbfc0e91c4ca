"""All that a table of legs depends on."""

from collections.abc import Mapping

from fourstep.demand.mode.steps.routing_weights import Taste
from fourstep.demand.time_of_day.steps.timing import Timing
from fourstep.engine import Cost, Record, Result, StudySize
from fourstep.supply.road.steps.roads import RoadModel, Traffic
from fourstep.supply.skim_names import PathSkim, RoadSkim
from fourstep.supply.steps.pairs import ZonePairs


class Routing(Record):
    """How a mode finds its way: as its `vehicle_class` does, or else off the `barred` links and by some link cost.

    That is the stated `cost`, or the `skims` as its `taste` weighs them. With neither it is their time.
    """

    vehicle_class: str | None
    barred: str | None
    cost: str | None
    skims: list[str]
    taste: Taste | None


class Service(Record):
    """The `legs` that are wanted, and the `routes` that they take, by mode and purpose.

    `files` has the skims that come from one. `timing` says when the `timed` purposes travel, and its models read
    `pairs`. Without it, those that are `home_based` go half each way.
    """

    legs: list[PathSkim]
    skims: Mapping[str, RoadSkim]
    routes: Mapping[tuple[str, str], Routing]
    roads: RoadModel | None
    files: Mapping[str, Result]
    timing: Timing | None
    timed: list[str]
    home_based: list[str]
    pairs: ZonePairs

    def cost(self, size: StudySize) -> Cost:
        """Return that of making the table once."""
        periods = len(self.timing.settings.periods) if self.timing else 1
        return Cost(size.sweep, (periods + 2) * len(self.skims), len(self.legs))


class Origin(Record):
    """The base, from which a skim's change is measured: its roads, its `files` of skims, and its traffic.

    Where the feedback is `incremental`, every skim is the stored one plus that change. Otherwise only a file's is.
    """

    roads: RoadModel
    files: Mapping[str, Result]
    traffic: Traffic
    incremental: bool
