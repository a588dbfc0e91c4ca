"""Skims from files or from the road network, stored with NaN for "no path"."""

from contextlib import nullcontext

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.pairs import Block
from fourstep.errors import Problems, listing, located
from fourstep.networks.road.network import Network
from fourstep.steps.inputs.matrix_files import open_matrices
from fourstep.steps.inputs.network import Links
from fourstep.steps.jobs.job import Job
from fourstep.study.supply import Intrazonal, Skim

_LIKELY_CODES = np.array([10**n - d for n in range(3, 9) for d in (1, 0.01)], np.float32)
_UNIT = "as in the source"


def read_skims(job: Job) -> None:
    settings, region = job.scenario.config.skims[job.wildcards["source"]], job.region([])
    zeros = {label: np.zeros(2, int) for label in settings.columns}
    with (
        open_matrices(settings, region.ids, job.notes) as matrices,
        job.write_pairs("skims", list(matrices), _UNIT) as write,
    ):
        for band in region.bands():
            problems, cells = Problems(), []
            for label, skim in settings.columns.items():
                with problems.catch(), located(f'{settings.file}, "{skim.source or label}"'):
                    cells.append(_cleaned(matrices[label][band], skim, Block(region.ids, band, {})))
                    within = np.sum(np.diagonal(cells[-1], band.start) == 0)
                    zeros[label] += [np.sum(cells[-1] == 0) - within, within]
            problems.raise_any()
            write(band, cells)
        for label, skim in settings.columns.items():
            if zeros[label].any() and skim.no_path is None:
                job.notes.append(
                    f'{settings.file}: "{label}" is 0 between {zeros[label][0]:,} pairs of zones and within '
                    f"{zeros[label][1]:,} zones. Declare `no_path: 0` or an `intrazonal` rule, or else `no_path: []`."
                )


def _cleaned(raw: FloatArray, skim: Skim, block: Block) -> FloatArray:
    with np.errstate(over="ignore"):
        cells, codes = raw.astype(np.float32), np.array(skim.codes).astype(np.float32)
    no_path = np.isin(cells, codes) | (np.isnan(cells) & np.isnan(codes).any())
    kept = ~no_path
    if skim.intrazonal is not None:
        np.fill_diagonal(kept[:, block.origins], False)
    block.refuse(
        kept & np.isnan(cells),
        "to read an empty cell or an absent row as no path, declare `no_path: blank`. There is one",
    )
    odd = kept & np.isinf(cells)
    if skim.no_path != []:
        odd |= kept & (np.isin(np.abs(cells), _LIKELY_CODES) | (cells < 0) | (cells > 1e15))
    if odd.any():
        code = f"{cells[odd][0]:.8g}"
        block.refuse(
            odd,
            f"{code} looks like a code. Declare `no_path: {code}`, or `no_path: []` if it is real. It occurs",
        )
    cells[no_path] = np.nan
    return cells if skim.intrazonal is None else fill_intrazonal(cells, block.origins, skim.intrazonal)


def fill_intrazonal(cells: FloatArray, band: slice | Array, rule: Intrazonal) -> FloatArray:
    """Set the diagonal of a band of origins, in place. A zone that reaches no other has no path to itself."""
    own = (np.arange(len(cells)), np.arange(cells.shape[1])[band])
    cells[own] = np.nan
    count = min(rule.neighbours, cells.shape[1])
    nearest = np.partition(cells, count - 1, axis=1)[:, :count]
    with np.errstate(invalid="ignore"):
        cells[own] = rule.factor * np.nansum(nearest, axis=1) / np.isfinite(nearest).sum(axis=1)
    return cells


def links_of(job: Job) -> tuple[Links, Network]:
    settings = job.scenario.config.network
    assert settings is not None
    with located(f"{job.study.config.scenarios}, {job.scenario.name}") if job.scenario.links else nullcontext():
        links = Links(settings, job.scenario.links, job.notes)
        return links, links.network(job.zones.ids, job.zones.labels(settings.centroid) if settings.centroid else None)


def skim_network(job: Job) -> None:
    from fourstep.networks.road.paths import Paths, Router

    (links, network), region = links_of(job), job.region([])
    settings, paths = links.settings, Paths(Router(network), links.mapped("time"))
    attributes = [links.values(source, least=-np.inf) for source in settings.skims.values()]
    leaves, arrives = np.zeros((2, len(region)), bool)
    with job.write_pairs("network_skims", list(settings.skims), _UNIT) as write:
        for band, skims in region.over_bands(lambda band: paths.skim(band, attributes)):
            joined = np.isfinite(skims[0])
            np.fill_diagonal(joined[:, band], False)
            leaves[band], arrives = joined.any(axis=1), arrives | joined.any(axis=0)
            write(band, [fill_intrazonal(skim, band, settings.intrazonal) for skim in skims])
        if (cut_off := ~(leaves & arrives)).any():
            job.notes.append(f"{settings.file}: no road leads to or from zone {listing(region.ids[cut_off])}.")
