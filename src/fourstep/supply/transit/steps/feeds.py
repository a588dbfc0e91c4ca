"""The step that reads the transit feeds, and finds where the zones and the roads' nodes are."""

from collections.abc import Mapping
from dataclasses import replace

from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import located
from fourstep.sources.transit.timetable import Periods, Timetable
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.study.transit_periods import periods_of
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.transit.feeds import read_feeds, require_priced
from fourstep.supply.transit.settings import TRANSIT_PLACE, Feed, ZonePoints
from fourstep.zones.shapes import read_zone_shapes
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, zone_inputs

TABLES = (*Timetable._fields, "nodes", "points")


class ReadTransit(Step):
    """Read the feeds. The zones are placed by their stated `points`, or else their `geometry`, or else their nodes."""

    feeds: list[Feed]
    date: str | None
    periods: Periods
    has_own_fares: bool
    priced: Mapping[str, list[str]]  # the routes and operators that the fares name
    zones: ZoneInputs
    points: ZonePoints
    geometry: Result | None
    network: NetworkInputs | None
    network_crs: str | None

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {key: f"results/inputs/{self.scenario}/transit/{key}.parquet" for key in TABLES}

    def run(self, work: Work) -> None:
        from fourstep.supply.transit.coordinates import node_coordinates
        from fourstep.supply.transit.zone_points import zone_points

        timetable = read_feeds(self.feeds, self.date, self.periods, self.has_own_fares, work.units, work.notes)
        with located(TRANSIT_PLACE):
            require_priced(timetable, self.priced)
        links, network = self.network.load(work).read(work.context) if self.network else (None, None)
        nodes = node_coordinates(links, self.network_crs)
        has_coordinates = self.points.lon and self.points.lat
        shapes = read_zone_shapes(work.path(self.geometry)) if self.geometry and not has_coordinates else None
        points = zone_points(self.points, self.zones.load(work), shapes, nodes, network, work.units)
        for key, table in zip(TABLES, (*timetable, nodes, points), strict=True):
            work.write(key, table)


@planned
def plan_feeds(plan: StudyPlan, scenario: Scenario) -> ReadTransit:
    """Return the step that reads a scenario's feeds."""
    settings = scenario.config.transit
    assert settings is not None
    feeds = settings.feeds
    dates = [change.date for change in scenario.transit if change.date]
    if dates:
        feeds = [feed.model_copy(update={"date": dates[-1]}) for feed in feeds]
    has_base_feeds = scenario.base.transit is not None and feeds == scenario.base.transit.feeds
    points = settings.zones
    zone_variables = [formula.expr for formula in (points.lon, points.lat, points.area) if formula]
    step = ReadTransit(
        feeds=feeds,
        date=settings.date,
        periods=periods_of(scenario),
        has_own_fares=settings.fare.flat is not None,
        priced=settings.fare.named if has_base_feeds else {},  # another feed may lack a route
        zones=zone_inputs(plan, plan.study.base, zone_variables),
        points=points,
        network=_drawn_network(plan, scenario),
        geometry=plan_geometry(plan),
        network_crs=settings.network_crs,
        scenario=scenario.name,
    )
    return plan.add(step)


def _drawn_network(plan: StudyPlan, scenario: Scenario) -> NetworkInputs | None:
    """Return the road network with its geometry, and without the scenario's changes to links."""
    if not scenario.config.network:
        return None
    network = road_network(plan, scenario, for_skims=True)
    settings = network.settings.model_copy(update={"geometry": scenario.config.network.geometry})
    return replace(network, settings=settings, changes={}, changed_in=None)


@in_phase(Phase.INPUTS)
def _plan_feeds(plan: StudyPlan, conditions: Conditions) -> None:
    if plan.study.config.transit and plan.study.config.transit.feeds:
        plan_feeds(plan, conditions.scenario)
