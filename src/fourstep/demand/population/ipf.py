"""Iterative proportional fitting (IPF): scale the seed to every area's margins in turn, until all hold.

A zone that straddles Census areas is cut into pieces that each lie in one area of every geography.
Each zone's number of households is met exactly, and every other margin gives only shares or a mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import Array, BoolArray, FloatArray, IntArray
from fourstep.errors import InputError, Problems, listing
from fourstep.notes import Note

# A margin of zero leaves this trace, so that margins which contradict each other cannot empty a zone.
_TRACE = 1e-12
_FIT_COLUMNS = ["control", "area", "category", "given", "target", "fitted"]


@dataclass(frozen=True)
class Margin:
    """One control table, as a margin of the IPF.

    - `incidence`: (cells, categories), 1 in each cell's category. If `is_total`, it has a household's amount instead,
      and if `of_persons` its number of persons in each category.
    - `counts`: (areas, categories).
    - `crosswalk`: rows with the positions of a `zone` and an `area`, and the `share` of the zone that is in the area.
    - `per`: for a total, the households that it was counted over in each area, if they are known.
    """

    name: str
    areas: Array
    categories: Sequence[str]
    incidence: FloatArray
    counts: FloatArray
    crosswalk: pd.DataFrame
    is_total: bool = False
    per: FloatArray | None = None
    of_persons: bool = False


@dataclass(frozen=True)
class FittedWeights:
    """The result of the IPF.

    - `weights`: the households, as (zones, cells).
    - `fit`: the given, target and fitted value of each control, area and category.
    - `adjustments`: notes on how counts were turned into targets.
    - `rescalings`: those of the adjustments in which an area's counts do not sum to its zones' households.
    - `misses`: notes on the targets that were not met.
    """

    weights: FloatArray
    fit: pd.DataFrame
    adjustments: list[Note]
    rescalings: list[Note]
    misses: list[Note]


class _PieceMargin:
    """A margin on the pieces of zones, with targets that agree with the pieces' households.

    `area` has each piece's area. Weights are (pieces, cells). A target is NaN in an area with no count.
    """

    def __init__(self, margin: Margin, area: IntArray, piece_households: FloatArray) -> None:
        self.margin = margin
        self.area = area
        self.piece_households = piece_households
        self.area_households = self._by_area(piece_households)
        self.notes: list[Note] = []
        self.rescalings: list[Note] = []
        self.target = self._total_target() if margin.is_total else self._category_target()
        # Misses are measured against an area's households, or for a total against their typical amount.
        typical_amount = (np.abs(margin.incidence).mean() or 1) if margin.is_total else 1
        self.gap_unit = np.maximum(self.area_households, 1e-9)[:, None] * typical_amount
        has_no_count = np.isnan(self.target[:, 0]) & (self.area_households > 0)
        self._note(has_no_count, "have households but no count, and follow the seed")

    def _by_area(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.area, values, minlength=len(self.margin.areas))

    def _note(self, areas: BoolArray, what: str) -> list[Note]:
        """Add a note about some areas, if there are any, and return what was added."""
        if not areas.any():
            return []
        text = f"{areas.sum():,} area(s) {what}: {listing(self.margin.areas[areas])}."
        self.notes.append(Note(f"Control {self.margin.name}", text))
        return self.notes[-1:]

    def _category_target(self) -> FloatArray:
        """Return the counts, scaled to each area's households."""
        self._require_categories_in_seed()
        households = self.area_households
        total = self.margin.counts.sum(axis=1)
        if not self.margin.of_persons:
            differs = (total > 0) & (households > 0) & (np.abs(total - households) > 0.05 * households + 1)
            what = "differ from their zones' households by over 5%, and give only shares"
            self.rescalings = self._note(differs, what)
        scale = households / np.where(total > 0, total, np.nan)
        return np.asarray(self.margin.counts * scale[:, None])

    def _require_categories_in_seed(self) -> None:
        margin = self.margin
        unit = "person" if margin.of_persons else "household"
        problems = Problems()
        for category in np.flatnonzero(margin.incidence.sum(axis=0) == 0).tolist():
            is_counted = (margin.counts[:, category] > 0) & (self.area_households > 0)
            if is_counted.any():
                problems.add(
                    f'control {margin.name}: the seed has no {unit} in the category "{margin.categories[category]}", '
                    f"which is counted in area {listing(margin.areas[is_counted])}. Merge it with another category."
                )
        problems.raise_any()

    def _total_target(self) -> FloatArray:
        """Return each area's households times the counted mean, held within the seed's range."""
        margin = self.margin
        per = self.area_households if margin.per is None else margin.per
        mean = margin.counts[:, 0] / np.where(per > 0, per, np.nan)
        lowest = margin.incidence.min()
        highest = margin.incidence.max()
        reachable = np.clip(mean, lowest, highest)
        self._note(
            (np.abs(reachable - mean) > 1e-9) & (self.area_households > 0),
            f"need a mean outside the seed's range, {lowest:g} to {highest:g}, and get the nearest end of it",
        )
        return np.asarray(reachable * self.area_households)[:, None]

    @property
    def _target_shares(self) -> FloatArray:
        return np.asarray(self.target / np.maximum(self.area_households, 1e-300)[:, None])

    def fitted(self, weights: FloatArray) -> FloatArray:
        """Return what the weights give, as (areas, categories)."""
        by_piece = weights @ self.margin.incidence
        return np.stack([self._by_area(category) for category in by_piece.T], axis=1)

    def current_target(self, fitted: FloatArray) -> FloatArray:
        """Return the targets. Those of persons are shares of as many persons as the households now have."""
        if not self.margin.of_persons:
            return self.target
        return np.asarray(self._target_shares * fitted.sum(axis=1, keepdims=True))

    def gaps(self, weights: FloatArray) -> FloatArray:
        """Return each area's worst miss, as a share of its households."""
        fitted = self.fitted(weights)
        miss = np.abs(fitted - self.current_target(fitted))
        return np.asarray(np.nan_to_num(miss / self.gap_unit).max(axis=1))

    def adjust(self, weights: FloatArray, tolerance: float) -> None:
        """Move the weights, in place, toward this margin."""
        incidence = self.margin.incidence
        if self.margin.is_total:
            miss = self.target[:, 0] - self.fitted(weights)[:, 0]
            self._tilt(weights, incidence[:, 0], miss, tolerance)
        elif self.margin.of_persons:
            for persons, share in zip(incidence.T, self._target_shares.T, strict=True):
                # A category has its share when the households' persons in it, above that share, sum to 0.
                excess = persons - np.nan_to_num(share)[self.area, None] * incidence.sum(axis=1)
                miss = -self._by_area((weights * excess).sum(axis=1))
                self._tilt(weights, excess, np.where(np.isnan(share), 0, miss), tolerance)
        else:
            fitted = self.fitted(weights)
            target = np.maximum(self.target, _TRACE * self.gap_unit)
            factor = np.divide(target, fitted, out=np.ones_like(fitted), where=(fitted > 0) & (target > 0))
            self._scale(weights, (factor @ incidence.T)[self.area])

    def _tilt(self, weights: FloatArray, amount: FloatArray, miss: FloatArray, tolerance: float) -> None:
        """Take one Newton step on the tilt exp(t * amount), the least change that moves an area's mean.

        `amount` is by cell, or by piece and cell. `miss` is how far each area's total of it must move.
        """
        miss = np.nan_to_num(miss)
        total = weights @ amount if amount.ndim == 1 else (weights * amount).sum(axis=1)
        centred = amount - (total / self.piece_households)[:, None]
        variance = self._by_area((weights * centred**2).sum(axis=1))
        should_move = (variance > 0) & (np.abs(miss) > 0.01 * tolerance * self.gap_unit[:, 0])
        tilt = np.divide(miss, variance, out=np.zeros_like(miss), where=should_move)
        longest_step = 3 / (np.ptp(amount) or 1)
        tilt = np.clip(tilt, -longest_step, longest_step)
        self._scale(weights, np.exp(tilt[self.area, None] * centred))

    def _scale(self, weights: FloatArray, factors: FloatArray) -> None:
        """Multiply the weights, and bring each piece back to its number of households."""
        weights *= factors
        weights *= (self.piece_households / weights.sum(axis=1))[:, None]


def fit_margins(
    households: FloatArray, seed: FloatArray, margins: Sequence[Margin], tolerance: float, max_sweeps: int
) -> FittedWeights:
    """Return households as (zones, cells), from each zone's count and the seed's weight in each cell.

    Where margins contradict each other, the later one is met more closely, and a note says so.
    """
    if not households.any():
        raise InputError("no zone has any households")
    piece_zone, piece_households, piece_areas = _cut_into_pieces(households, margins)
    controls = [_PieceMargin(margin, area, piece_households) for margin, area in zip(margins, piece_areas, strict=True)]
    weights = np.outer(piece_households, seed / seed.sum())
    for _ in range(max_sweeps):
        if all(control.gaps(weights).max() < tolerance for control in controls):
            break
        previous = weights.copy()
        for control in controls:
            control.adjust(weights, tolerance)
        has_stalled = np.abs(weights - previous).sum(axis=1) < 1e-4 * tolerance * piece_households
        if has_stalled.all():
            break

    by_zone = np.zeros((len(households), len(seed)))
    np.add.at(by_zone, piece_zone, weights)
    return FittedWeights(
        weights=by_zone,
        fit=_fit_table(controls, weights),
        adjustments=[note for control in controls for note in control.notes],
        rescalings=[note for control in controls for note in control.rescalings],
        misses=_unmet_notes(controls, weights, tolerance),
    )


def _cut_into_pieces(households: FloatArray, margins: Sequence[Margin]) -> tuple[IntArray, FloatArray, list[IntArray]]:
    """Return each piece's zone, its households, and for every margin its area."""
    pieces = pd.DataFrame({"zone": np.flatnonzero(households > 0), "households": households[households > 0]})
    column_by_geography: dict[bytes, str] = {}
    area_columns = []
    for margin in margins:
        crosswalk = margin.crosswalk[["zone", "area", "share"]]
        # Tables on one geography must cut a zone the same way, not across each other.
        geography = crosswalk.to_numpy(float).tobytes()
        if geography not in column_by_geography:
            column = f"area {len(column_by_geography)}"
            column_by_geography[geography] = column
            pieces = pieces.merge(crosswalk.rename(columns={"area": column}), on="zone")
            pieces["households"] *= pieces.pop("share")
        area_columns.append(column_by_geography[geography])
    areas = [pieces[column].to_numpy() for column in area_columns]
    return pieces["zone"].to_numpy(), pieces["households"].to_numpy(), areas


def _unmet_notes(controls: Sequence[_PieceMargin], weights: FloatArray, tolerance: float) -> list[Note]:
    notes = []
    for control in controls:
        gaps = control.gaps(weights)
        if gaps.max() >= tolerance:
            text = (
                f"Control {control.margin.name} is not met in {(gaps >= tolerance).sum():,} area(s); the worst is "
                f"{control.margin.areas[gaps.argmax()]}, off by {100 * gaps.max():.2g}%. The margins disagree with "
                "each other or with the seed. See control_fit.parquet."
            )
            notes.append(Note("", text))
    return notes


def _fit_table(controls: Sequence[_PieceMargin], weights: FloatArray) -> pd.DataFrame:
    """Return a row for each control, area and category."""
    if not controls:
        return pd.DataFrame(columns=_FIT_COLUMNS)
    frames = []
    for control in controls:
        margin = control.margin
        fitted = control.fitted(weights)
        columns = {
            "control": margin.name,
            "area": np.repeat(margin.areas.astype(str), len(margin.categories)),
            "category": np.tile(margin.categories, len(margin.areas)),
            "given": margin.counts.ravel(),
            "target": control.current_target(fitted).ravel(),
            "fitted": fitted.ravel(),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def misses(fit: pd.DataFrame) -> Iterator[tuple[str, int, float]]:
    """Yield each control of a `control_fit` table, its number of areas, and its miss as a share of its targets."""
    for label, rows in fit.dropna(subset="target").groupby("control", sort=False):
        missed = (rows["fitted"] - rows["target"]).abs().sum()
        yield str(label), rows["area"].nunique(), missed / (rows["target"].sum() or 1)
