"""The step that reads the external stations."""

from fourstep.demand.externals.settings import Stations
from fourstep.demand.externals.stations import read_stations
from fourstep.engine import Result, Step, Work, planned
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.zones.steps.zones import ZoneInputs, zone_inputs


class ReadStations(Step):
    """Write each station's counts."""

    settings: Stations
    network: NetworkSettings
    zones: ZoneInputs

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(stations="inputs/stations")

    def run(self, work: Work) -> None:
        links = Links(self.network, {}, [], units=work.units)
        zones = self.zones.load(work)
        centroids = zones.labels(self.network.centroid) if self.network.centroid else None
        stations = read_stations(self.settings, links, zones.ids, centroids, work.notes)
        work.write_table("stations", stations, units=dict.fromkeys(["count", "through"], "vehicles a day, in and out"))


@planned
def plan_stations(plan: StudyPlan) -> Result | None:
    """Return the base's stations, if the study has any."""
    config = plan.study.config
    if config.externals is None or config.network is None:
        return None
    zones = zone_inputs(plan, plan.study.base, [config.network.centroid] if config.network.centroid else [])
    return plan.add(ReadStations(config.externals.stations, config.network, zones))["stations"]


@in_phase(Phase.INPUTS)
def _plan_stations(plan: StudyPlan, conditions: Conditions) -> None:
    plan_stations(plan)
