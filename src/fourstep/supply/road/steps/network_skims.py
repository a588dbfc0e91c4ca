"""The step that skims the road network at its links' stated times."""

from collections.abc import Iterable, Iterator

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.engine import Result, Step, Work
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_of
from fourstep.supply.road.network.settings import NetworkSettings
from fourstep.supply.road.steps.network import NetworkInputs
from fourstep.zones.pairs import Region
from fourstep.zones.steps.skim_files import UNIT


class SkimNetwork(Step):
    """Skim the network for no mode in particular. `lengths` names the skims that follow their own shortest paths.

    Where the work is `split`, a step makes one `part` of the origins, or else joins the `parts`.
    """

    network: NetworkInputs
    lengths: list[str]
    split: int = 0
    part: int | None = None
    parts: tuple[Result, ...] = ()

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

        tally = _SkimTally(settings.skims, len(region))
        with work.write_pairs("skims", region.ids, list(settings.skims), UNIT, Rounding.SKIMS) as write:
            for band, skims in bands:
                tally.add(band, skims)
                write(band, skims)
            if not self.part:  # a part has too few origins to judge by
                work.notes.extend(tally.warnings(settings, region))

    def _search(self, work: Work, region: Region) -> Iterator[tuple[slice, list[FloatArray]]]:
        from fourstep.supply.road.skims.stated import StatedSkims

        links, graph = self.network.load(work).read(work.context)
        return region.over_bands(StatedSkims(links, graph, self.lengths).from_origins)


class _SkimTally:
    """Tracks, band by band, which skims are 0 throughout and which zones are joined to another."""

    def __init__(self, labels: Iterable[str], zones: int) -> None:
        self._is_zero = dict.fromkeys(labels, True)
        self._can_leave = np.zeros(zones, bool)
        self._can_arrive = np.zeros(zones, bool)

    def add(self, band: slice, skims: list[FloatArray]) -> None:
        for label, skim in zip(self._is_zero, skims, strict=True):
            self._is_zero[label] = self._is_zero[label] and not np.nan_to_num(skim).any()
        has_path = np.isfinite(skims[0])
        np.fill_diagonal(has_path[:, band], False)
        self._can_leave[band] = has_path.any(axis=1)
        self._can_arrive |= has_path.any(axis=0)

    def warnings(self, settings: NetworkSettings, region: Region) -> Iterator[Note]:
        for label, source in settings.skims.items():
            is_toll = "toll" in f"{label} {source}".lower() or source == settings.toll
            if self._is_zero[label] and not is_toll:
                text = f'the skim "{label}" is 0 for every pair of zones.'
                yield Note(settings.file, f'{text} Check "{source}", which `network.skims` sums for it.')
        is_cut_off = ~(self._can_leave & self._can_arrive)
        if is_cut_off.any():
            yield Note(settings.file, f"no road leads to or from zone {listing(region.ids[is_cut_off])}.")
