"""Reading the feeds, and finding where the zones and the roads' nodes are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.engine import Result, Step, Work, planned
from fourstep.errors import InputError, listing, located
from fourstep.locations import CONFIG_FILE
from fourstep.sources.transit.timetable import Periods, Timetable
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.study.scenarios import Scenario
from fourstep.study.transit_periods import periods_of
from fourstep.supply.road.steps.network import NetworkInputs, road_network
from fourstep.supply.transit.feeds import read_feeds, require_priced
from fourstep.supply.transit.settings import TRANSIT_PLACE, Feed, ZonePoints
from fourstep.zones.steps.zones import ZoneInputs, plan_geometry, zone_inputs

TABLES = (*Timetable._fields, "nodes", "points")


class ReadTransit(Step):
    """The zones are placed by their stated `points`, or else by their `geometry`, or else by their nodes."""

    feeds: list[Feed]
    date: str | None
    periods: Periods
    has_own_fares: bool
    priced: Mapping[str, list[str]]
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

        timetable = read_feeds(self.feeds, self.date, self.periods, self.has_own_fares, work.units, work.notes)
        with located(TRANSIT_PLACE):
            require_priced(timetable, self.priced)
        nodes = node_coordinates(
            self.network.load(work).read(work.context)[0] if self.network else None, self.network_crs
        )
        for key, table in zip(TABLES, (*timetable, nodes, self._points(work, nodes)), strict=True):
            work.write(key, table)

    def _points(self, work: Work, nodes: pd.DataFrame) -> pd.DataFrame:
        import geopandas as gpd

        from fourstep.supply.transit.coordinates import points_around, points_in

        stated, ids = self.points, self.zones.load(work).ids
        if stated.lon and stated.lat:
            lon, lat = (self.zones.load(work).numbers(axis.expr) for axis in (stated.lon, stated.lat))
        elif self.geometry:
            return points_in(gpd.read_parquet(work.path(self.geometry)).geometry, f"{CONFIG_FILE}, zones.geometry")
        else:
            graph = self.network.load(work).read(work.context)[1] if self.network else None
            lon, lat = nodes.set_index("node").reindex(graph.nodes[graph.centroids] if graph else ids).to_numpy(float).T
        if (lost := ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90))).any():
            raise InputError(
                f"{TRANSIT_PLACE}: zone {listing(ids[lost])} has no longitude and latitude. Give zones.geometry, or "
                "`transit.zones: {lon: ..., lat: ...}`, or a road network with coordinates and their `network_crs`."
            )
        return points_around(
            lon, lat, self.zones.load(work).numbers(stated.area.expr, 0) / work.units.mile**2 if stated.area else None
        )


@planned
def plan_feeds(plan: StudyPlan, scenario: Scenario) -> ReadTransit:
    """Return the step that reads a scenario's feeds."""
    settings, dates = scenario.config.transit, [change.date for change in scenario.transit if change.date]
    assert settings is not None
    feeds = [feed.model_copy(update={"date": dates[-1]}) for feed in settings.feeds] if dates else settings.feeds
    points = settings.zones
    zones = zone_inputs(plan, plan.study.base, [x.expr for x in (points.lon, points.lat, points.area) if x])
    network = road_network(plan, scenario, True) if scenario.config.network else None
    if network and scenario.config.network:
        drawn = network.settings.model_copy(update={"geometry": scenario.config.network.geometry})
        network = replace(network, settings=drawn, changes={}, changed_in=None)
    priced = (
        settings.fare.named if scenario.base.transit and feeds == scenario.base.transit.feeds else {}
    )  # another feed may lack a route
    where = zones, points, plan_geometry(plan), network, settings.network_crs
    step = ReadTransit(
        feeds,
        settings.date,
        periods_of(scenario),
        settings.fare.flat is not None,
        priced,
        *where,
        scenario=scenario.name,
    )
    return plan.add(step)


@in_phase(Phase.INPUTS)
def _plan_feeds(plan: StudyPlan, conditions: Conditions) -> None:
    if plan.study.config.transit and plan.study.config.transit.feeds:
        plan_feeds(plan, conditions.scenario)
