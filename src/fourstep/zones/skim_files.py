"""Skims from the user's files, with codes for "no path" turned to NaN and intrazonal values filled in."""

from collections.abc import Iterator, Mapping

import numpy as np

from fourstep.arrays import Array, FloatArray, Matrix, bands_over
from fourstep.errors import Problems, located
from fourstep.notes import Note
from fourstep.sources.matrices import OmxMatrix
from fourstep.zones.pairs import Block
from fourstep.zones.skim_settings import IntrazonalSettings, Skim, SkimFile

# 999, 999.99, 9999, 9999.99 and so on.
_LIKELY_CODES = np.array([10**digits - less for digits in range(3, 9) for less in (1, 0.01)], np.float32)
_LARGEST_REAL_VALUE = 1e15


def cleaned_skims(
    settings: SkimFile, matrices: Mapping[str, Matrix], ids: Array, notes: list[Note]
) -> Iterator[tuple[slice, list[FloatArray]]]:
    """Yield each band of origins with its skims, from a file's open `matrices`.

    After the last band, a note is added for each skim that has zeros but no `no_path` setting.
    """
    missing_marks = {label: _keep_missing_mark(matrix) for label, matrix in matrices.items()}
    zeros_between = dict.fromkeys(settings.columns, 0)
    zeros_within = dict.fromkeys(settings.columns, 0)
    for band in bands_over(range(len(ids)), len(ids)):
        skims = []
        problems = Problems()
        for label, skim in settings.columns.items():
            with problems.catch(), located(f'{settings.file}, "{skim.source or label}"'):
                cells = _cleaned(matrices[label][band], skim, missing_marks[label], Block(ids, band, {}))
                skims.append(cells)
                on_diagonal = int(np.sum(np.diagonal(cells, band.start) == 0))
                zeros_within[label] += on_diagonal
                zeros_between[label] += int(np.sum(cells == 0)) - on_diagonal
        problems.raise_any()
        yield band, skims

    for label, skim in settings.columns.items():
        if (zeros_between[label] or zeros_within[label]) and skim.no_path is None:
            text = (
                f'"{label}" is 0 between {zeros_between[label]:,} pairs of zones and within {zeros_within[label]:,} '
                "zones. Declare `no_path: 0` or an `intrazonal` rule, or else `no_path: []`."
            )
            notes.append(Note(settings.file, text))


def _keep_missing_mark(matrix: Matrix) -> float:
    """Stop an OMX matrix from blanking its missing-value code, so that `no_path` can name it. Return the code."""
    if not isinstance(matrix, OmxMatrix):
        return np.nan
    matrix.is_blanked = False
    return matrix.missing


def _cleaned(raw: FloatArray, skim: Skim, missing_mark: float, block: Block) -> FloatArray:
    """Return a band of one skim, with NaN for no path. Refuse blanks and likely codes that are not declared."""
    with np.errstate(over="ignore"):
        cells = raw.astype(np.float32)
        codes = np.array(skim.codes).astype(np.float32)
        is_marked = cells == np.float32(missing_mark or np.nan)  # some writers mark 0, which has its own note
    is_blank_declared = np.isnan(codes).any()
    has_no_path = np.isin(cells, codes) | ((np.isnan(cells) | is_marked) & is_blank_declared)
    is_used = ~has_no_path
    if skim.intrazonal is not None:
        np.fill_diagonal(is_used[:, block.origins], False)
    block.refuse(
        is_used & np.isnan(cells),
        "to read an empty cell or an absent row as no path, declare `no_path: blank`. There is one",
    )

    is_likely_code = np.isinf(cells)
    if skim.no_path != []:
        is_out_of_range = (cells < 0) | (cells > _LARGEST_REAL_VALUE)
        is_likely_code |= np.isin(np.abs(cells), _LIKELY_CODES) | is_out_of_range | is_marked
    is_likely_code &= is_used
    if is_likely_code.any():
        code = f"{cells[is_likely_code][0]:.8g}"
        block.refuse(
            is_likely_code,
            f"{code} looks like a code. Declare `no_path: {code}`, or `no_path: []` if it is real. It occurs",
        )
    cells[has_no_path] = np.nan
    return cells if skim.intrazonal is None else fill_intrazonal(cells, block.origins, skim.intrazonal)


def fill_intrazonal(cells: FloatArray, band: slice | Array, rule: IntrazonalSettings) -> FloatArray:
    """Set each origin's intrazonal cell, in place, to a factor times the mean to its nearest neighbours.

    `cells` is (origins of the `band`, zones). A zone that reaches no other has no path to itself.
    """
    diagonal = (np.arange(len(cells)), np.arange(cells.shape[1])[band])
    cells[diagonal] = np.nan
    count = min(rule.neighbours, cells.shape[1])
    nearest = np.partition(cells, count - 1, axis=1)[:, :count]
    with np.errstate(invalid="ignore"):
        cells[diagonal] = rule.factor * np.nansum(nearest, axis=1) / np.isfinite(nearest).sum(axis=1)
    return cells
