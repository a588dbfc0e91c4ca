"""The road network as a scenario leaves it, and its skims at the links' stated times."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import field

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.engine import Record, Result, Step, Work, planned, remembered
from fourstep.errors import listing, located
from fourstep.notes import Note
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_of
from fourstep.steps.planning import StudyPlan
from fourstep.study.scenarios import Scenario
from fourstep.supply.road.network.graph import RoadNetwork
from fourstep.supply.road.network.links import Links
from fourstep.supply.road.network.settings import LinkChange, NetworkSettings
from fourstep.supply.road.network.warnings import link_doubts
from fourstep.supply.road.steps.stations import plan_stations
from fourstep.table.cells import as_ids
from fourstep.zones.pairs import Region
from fourstep.zones.steps.skim_files import UNIT, fill_intrazonal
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


class SkimNetwork(Step):
    """Sum the links' attributes for no mode in particular.

    Each of the `lengths` is geography, and takes the path that makes it least. The others take the quickest.
    Where the work is `split`, a step makes one `part` of the origins, or else joins the `parts`.
    """

    network: NetworkInputs
    lengths: list[str]
    split: int = 0
    part: int | None = None
    parts: tuple[Result, ...] = ()

    wildcard_fields, is_early = ("part",), True

    def outputs(self) -> dict[str, str]:
        name = f"network_skim_parts/{self.part}" if self.part else "network_skims"
        return {"skims": f"results/inputs/{self.scenario}/{name}.parquet"}

    def run(self, work: Work) -> None:
        region = part_of(Region(self.network.zones.ids(work), {}, {}, work.threads), self.part, self.split)
        settings = self.network.load(work)[0].settings
        bands = joined_bands(work, self.parts, len(region)) if self.parts else self._search(work, region)
        is_zero, (leaves, arrives) = dict.fromkeys(settings.skims, not self.part), np.zeros((2, len(region)), bool)
        with work.write_pairs("skims", region.ids, list(settings.skims), UNIT, Rounding.SKIMS) as write:
            for band, skims in bands:
                is_zero = {k: is_zero[k] and not np.nan_to_num(x).any() for k, x in zip(is_zero, skims, strict=True)}
                joined = np.isfinite(skims[0])
                np.fill_diagonal(joined[:, band], False)
                leaves[band], arrives = joined.any(axis=1), arrives | joined.any(axis=0)
                write(band, skims)
            for label in (label for label in is_zero if is_zero[label]):
                if "toll" not in f"{label} {settings.skims[label]}".lower() and settings.skims[label] != settings.toll:
                    text = f'the skim "{label}" is 0 for every pair of zones. Check "{settings.skims[label]}"'
                    work.notes.append(Note(settings.file, f"{text}, which `network.skims` sums for it."))
            if not self.part and (cut_off := ~(leaves & arrives)).any():
                work.notes.append(Note(settings.file, f"no road leads to or from zone {listing(region.ids[cut_off])}."))

    def _search(self, work: Work, region: Region) -> Iterator[tuple[slice, list[FloatArray]]]:
        from fourstep.supply.road.paths.shortest import Router, ShortestPaths

        links, graph = self.network.load(work)
        settings, router = links.settings, Router(graph)
        values = {label: links.values(source, least=-np.inf) for label, source in settings.skims.items()}
        searches = [(ShortestPaths(router, np.maximum(values[label], 0)), [label]) for label in self.lengths]
        if others := [label for label in values if label not in self.lengths]:
            searches.append((ShortestPaths(router, links.mapped("time")), others))

        def skim(band: slice) -> list[FloatArray]:
            sums = dict[str, FloatArray]()
            for paths, labels in searches:
                sums |= dict(zip(labels, paths.skim(band, [values[label] for label in labels]), strict=True))
            return [fill_intrazonal(sums[label], band, settings.intrazonal) for label in values]

        return region.over_bands(skim)
