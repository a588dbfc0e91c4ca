"""The step that skims the road network at its links' stated times."""

from collections.abc import Iterator

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.engine import Result, Step, Work
from fourstep.errors import listing
from fourstep.notes import Note
from fourstep.sources.rounding import Rounding
from fourstep.steps.parts import joined_bands, part_of
from fourstep.supply.road.steps.network import NetworkInputs
from fourstep.zones.pairs import Region
from fourstep.zones.steps.skim_files import UNIT, fill_intrazonal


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
