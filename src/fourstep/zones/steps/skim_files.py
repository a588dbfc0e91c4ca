"""Skims from files, stored with NaN for "no path"."""

import numpy as np

from fourstep.arrays import Array, FloatArray, Matrix, bands_over
from fourstep.engine import Step, Work
from fourstep.errors import Problems, located
from fourstep.notes import Note
from fourstep.sources.matrices import OmxMatrix
from fourstep.sources.rounding import Rounding
from fourstep.zones.matrix_files import open_matrices
from fourstep.zones.pairs import Block
from fourstep.zones.skim_settings import IntrazonalSettings, Skim, SkimFile
from fourstep.zones.steps.zones import ZoneInputs

_LIKELY_CODES = np.array([10**n - d for n in range(3, 9) for d in (1, 0.01)], np.float32)
UNIT = "as in the source"


class ReadSkims(Step):
    """Read one file of skims, in the order of the study's zones."""

    source: str
    settings: SkimFile
    zones: ZoneInputs

    wildcard_fields, is_early = ("source",), True

    def outputs(self) -> dict[str, str]:
        return {"skims": f"results/inputs/{self.scenario}/skims/{self.source}.parquet"}

    def run(self, work: Work) -> None:
        settings, ids = self.settings, self.zones.load(work).ids
        zeros = {label: np.zeros(2, int) for label in settings.columns}
        with (
            open_matrices(settings, ids, work.units, work.notes) as matrices,
            work.write_pairs("skims", ids, list(matrices), UNIT, Rounding.INPUT) as write,
        ):
            marked = {label: _as_stored(matrix) for label, matrix in matrices.items()}
            for band in bands_over(range(len(ids)), len(ids)):
                problems, cells = Problems(), []
                for label, skim in settings.columns.items():
                    with problems.catch(), located(f'{settings.file}, "{skim.source or label}"'):
                        cells.append(_cleaned(matrices[label][band], skim, marked[label], Block(ids, band, {})))
                        within = np.sum(np.diagonal(cells[-1], band.start) == 0)
                        zeros[label] += [np.sum(cells[-1] == 0) - within, within]
                problems.raise_any()
                write(band, cells)
            for label, skim in settings.columns.items():
                if zeros[label].any() and skim.no_path is None:
                    text = (
                        f'"{label}" is 0 between {zeros[label][0]:,} pairs of zones and within {zeros[label][1]:,} '
                        "zones. Declare `no_path: 0` or an `intrazonal` rule, or else `no_path: []`."
                    )
                    work.notes.append(Note(settings.file, text))


def _as_stored(matrix: Matrix) -> float:
    """Have an OMX matrix keep the value that its file marks as missing, for `no_path` to name. Return that value."""
    if not isinstance(matrix, OmxMatrix):
        return np.nan
    matrix.is_blanked = False
    return matrix.missing


def _cleaned(raw: FloatArray, skim: Skim, marked: float, block: Block) -> FloatArray:
    with np.errstate(over="ignore"):
        cells, codes = raw.astype(np.float32), np.array(skim.codes).astype(np.float32)
        is_marked = cells == np.float32(marked or "nan")  # some writers mark 0, which has its own note
    no_path = np.isin(cells, codes) | ((np.isnan(cells) | is_marked) & np.isnan(codes).any())
    kept = ~no_path
    if skim.intrazonal is not None:
        np.fill_diagonal(kept[:, block.origins], False)
    block.refuse(
        kept & np.isnan(cells),
        "to read an empty cell or an absent row as no path, declare `no_path: blank`. There is one",
    )
    odd = kept & np.isinf(cells)
    if skim.no_path != []:
        odd |= kept & (np.isin(np.abs(cells), _LIKELY_CODES) | (cells < 0) | (cells > 1e15) | is_marked)
    if odd.any():
        code = f"{cells[odd][0]:.8g}"
        block.refuse(
            odd,
            f"{code} looks like a code. Declare `no_path: {code}`, or `no_path: []` if it is real. It occurs",
        )
    cells[no_path] = np.nan
    return cells if skim.intrazonal is None else fill_intrazonal(cells, block.origins, skim.intrazonal)


def fill_intrazonal(cells: FloatArray, band: slice | Array, rule: IntrazonalSettings) -> FloatArray:
    """Set the diagonal of a band of origins, in place. A zone that reaches no other has no path to itself."""
    diagonal = (np.arange(len(cells)), np.arange(cells.shape[1])[band])
    cells[diagonal] = np.nan
    count = min(rule.neighbours, cells.shape[1])
    nearest = np.partition(cells, count - 1, axis=1)[:, :count]
    with np.errstate(invalid="ignore"):
        cells[diagonal] = rule.factor * np.nansum(nearest, axis=1) / np.isfinite(nearest).sum(axis=1)
    return cells
