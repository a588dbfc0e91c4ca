"""Reading the road network for a scenario."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.demand.externals.steps.stations import plan_stations
from fourstep.engine import Record, Result, Work, planned, remembered
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.network.by_period import NetworkByPeriod
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class NetworkInputs(Record):
    """The settings and stored results from which a `NetworkByPeriod` is loaded."""

    settings: NetworkSettings
    changes: Mapping[int, LinkChange]
    changed_in: str | None
    zones: ZoneInputs
    stations: Result | None

    @remembered(3)
    def load(self, work: Work) -> NetworkByPeriod:
        """Return the network. Its links are read when they are first asked for."""
        zones = self.zones.load(work)
        return NetworkByPeriod(
            settings=self.settings,
            zones=zones.ids,
            changes=self.changes,
            changed_in=self.changed_in,
            centroids=zones.labels(self.settings.centroid) if self.settings.centroid else None,
            stations=work.table(self.stations).labels("node") if self.stations else None,
        )


@planned
def road_network(plan: StudyPlan, scenario: Scenario, *, for_skims: bool) -> NetworkInputs:
    """Return the inputs of a scenario's network.

    With `for_skims` they leave out what only assignment uses, so that more scenarios can share the same skims.
    """
    settings = scenario.config.network
    assert settings is not None
    changes = dict(enumerate(scenario.links, 1))
    if for_skims:
        settings = settings.for_skims()
        changes = {number: change for number, change in changes.items() if change.add or change.set or change.close}
    return NetworkInputs(
        settings=settings,
        changes=changes,
        changed_in=plan.study.config.scenarios if changes else None,
        zones=zone_inputs(plan, scenario, [settings.centroid] if settings.centroid else []),
        stations=None if for_skims else plan_stations(plan),
    )


def earlier_networks(plan: StudyPlan, scenario: Scenario) -> tuple[NetworkInputs, ...]:
    """Return the networks in which a scenario's links first appear, apart from its own.

    They are the base's, and that of each scenario which it extends and which adds links or swaps their file.
    """
    own = road_network(plan, scenario, for_skims=False)
    stages = [plan.study.base]
    for count, layer in enumerate(scenario.layers, 1):
        if scenario.base.network and (scenario.base.network.file in layer.files or any(c.add for c in layer.links)):
            stages.append(replace(scenario, layers=scenario.layers[:count]))
    # Only their links are read, so the scenario's own zones will do.
    networks = [replace(road_network(plan, stage, for_skims=False), zones=own.zones) for stage in stages]
    return tuple(network for network in networks if not network.equals(own))
