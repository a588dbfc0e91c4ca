"""The road network as a scenario leaves it, and its skims at the links' stated times."""

from collections.abc import Mapping
from contextlib import nullcontext

import numpy as np

from fourstep.demand.pairs import Region
from fourstep.engine import Record, Step, Work, planned
from fourstep.errors import listing, located
from fourstep.networks.road.network import Network as Graph
from fourstep.notes import Note
from fourstep.stages.inputs.zones import ZoneColumns, zone_columns
from fourstep.stages.planning import StudyPlan
from fourstep.stages.skims.files import UNIT, fill_intrazonal
from fourstep.stages.skims.links import Links
from fourstep.stages.skims.settings import LinkChange, Network
from fourstep.study.scenarios import Scenario


class RoadNetwork(Record):
    """`changes` are by their number in a scenario of the file `changed_in`."""

    settings: Network
    changes: Mapping[int, LinkChange]
    changed_in: str | None
    zones: ZoneColumns

    def load(self, work: Work) -> tuple[Links, Graph]:
        """Return the links, and the graph that they form."""
        centroid, ids = self.settings.centroid, self.zones.ids(work)
        with located(f"{self.changed_in}, {work.scenario}") if self.changes else nullcontext():
            links = Links(self.settings, self.changes, work.notes)
            return links, links.network(ids, self.zones.labels(work, centroid) if centroid else None)


@planned
def road_network(plan: StudyPlan, scenario: Scenario, for_skims: bool) -> RoadNetwork:
    """Return a scenario's network. One `for_skims` lacks what only assignment uses, and so is shared more often."""
    settings, changes = scenario.config.network, dict(enumerate(scenario.links, 1))
    assert settings is not None
    if for_skims:
        settings, changes = settings.for_skims(), {n: c for n, c in changes.items() if c.add or c.set or c.close}
    zones = zone_columns(plan, scenario, [settings.centroid] if settings.centroid else [])
    return RoadNetwork(settings, changes, plan.study.config.scenarios if changes else None, zones)


class SkimNetwork(Step):
    """Sum the links' attributes along the quickest paths."""

    network: RoadNetwork

    is_early = True

    def outputs(self) -> dict[str, str]:
        return {"skims": f"results/inputs/{self.scenario}/network_skims.parquet"}

    def run(self, work: Work) -> None:
        from fourstep.networks.road.paths import Paths, Router

        (links, graph), region = self.network.load(work), Region(self.network.zones.ids(work), {}, {}, work.threads)
        settings, paths = links.settings, Paths(Router(graph), links.mapped("time"))
        attributes = [links.values(source, least=-np.inf) for source in settings.skims.values()]
        leaves, arrives = np.zeros((2, len(region)), bool)
        with work.write_pairs("skims", region.ids, list(settings.skims), UNIT) as write:
            for band, skims in region.over_bands(lambda band: paths.skim(band, attributes)):
                joined = np.isfinite(skims[0])
                np.fill_diagonal(joined[:, band], False)
                leaves[band], arrives = joined.any(axis=1), arrives | joined.any(axis=0)
                write(band, [fill_intrazonal(skim, band, settings.intrazonal) for skim in skims])
            if (cut_off := ~(leaves & arrives)).any():
                work.notes.append(Note(settings.file, f"no road leads to or from zone {listing(region.ids[cut_off])}."))
