"""The step that skims the road network at its links' stated times."""

from collections.abc import Iterator

from fourstep.arrays import FloatArray
from fourstep.engine import Result, Step, Work
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_of
from fourstep.supply.road.skims.warnings import SkimTally
from fourstep.supply.road.steps.network import NetworkInputs
from fourstep.supply.skim_names import off_new_footpaths, off_new_highways
from fourstep.zones.pairs import Region
from fourstep.zones.steps.skim_files import UNIT


class SkimNetwork(Step):
    """Skim the network for no mode in particular. `lengths` names the skims that follow their own shortest paths.

    The lengths in `walked` are also skimmed off the highways that the `base` lacks, and those in `driven` off the
    footpaths that it lacks. `barred` has the condition that bars each class of cars, if all have one.

    When `split` divides the work, a step either skims one `part` of the origins, or joins the finished `parts`.
    """

    network: NetworkInputs
    lengths: list[str]
    split: int = 0
    part: int | None = None
    parts: tuple[Result, ...] = ()
    walked: tuple[str, ...] = ()
    driven: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    base: NetworkInputs | None = None

    wildcard_fields = ("part",)
    is_early = True

    def outputs(self) -> dict[str, str]:
        name = f"network_skim_parts/{self.part}" if self.part else "network_skims"
        return {"skims": f"results/inputs/{self.scenario}/{name}.parquet"}

    def run(self, work: Work) -> None:
        network = self.network.load(work)
        whole_region = Region(network.zones, zones={}, skims={}, threads=work.threads)
        region = part_of(whole_region, self.part, self.split)
        links, _ = network.read(work.context)
        settings = links.settings
        bands = joined_bands(work, self.parts, len(region)) if self.parts else self._search(work, region)

        labels = [*settings.skims, *map(off_new_highways, self.walked), *map(off_new_footpaths, self.driven)]
        tally = SkimTally(labels, len(region))
        with work.write_pairs("skims", region.ids, labels, UNIT, Rounding.SKIMS) as write:
            for band, skims in bands:
                tally.add(band, skims)
                write(band, skims)
            if not self.part:  # a part has too few origins to judge by
                work.notes.extend(tally.warnings(settings, region.ids))

    def _search(self, work: Work, region: Region) -> Iterator[tuple[slice, list[FloatArray]]]:
        from fourstep.supply.road.skims.stated import StatedSkims, new_footpaths, new_highways

        links, graph = self.network.load(work).read(work.context)
        skims = StatedSkims(links, graph, self.lengths)
        if self.base:
            base_links, _ = self.base.load(work).read(work.context)
            skims.add_walked(self.walked, new_highways(links, base_links))
            skims.add_driven(self.driven, new_footpaths(links, base_links, self.barred))
        return region.over_bands(skims.from_origins)
