"""Iterative proportional fitting (IPF): scale the seed to every area's margins in turn, until all hold.

A zone that straddles Census areas is cut into pieces that each lie in one area of every geography.
The zones' household counts rule, and every other margin gives shares.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray, IntArray
from fourstep.errors import InputError, Problems, listing
from fourstep.notes import Note

# A margin of zero leaves this trace, so that margins which contradict each other cannot empty a zone.
_TRACE = 1e-12


@dataclass(frozen=True)
class Margin:
    """One control table.

    `incidence` (cells, categories) marks each cell's category, or for a total gives its amount. In a table
    `of_persons`, it counts each category's persons.
    `counts` is (areas, categories), and `per` the households that a total was counted over, if known.
    `crosswalk` has the positions of a `zone` and an `area`, and the zone's `share` there.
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
    """`adjustments` tell how counts became targets, and `misses` which targets were not met.

    `rescalings` are the adjustments of counts whose sum is not their zones' households.
    """

    weights: FloatArray
    fit: pd.DataFrame
    adjustments: list[Note]
    rescalings: list[Note]
    misses: list[Note]


class _Control:
    """A margin on the pieces of zones, with targets that agree with their households."""

    def __init__(self, margin: Margin, area: IntArray, households: FloatArray) -> None:
        self.margin, self.area, self.piece_households = margin, area, households
        self.households = self._by_area(households[:, None])[:, 0]
        self.notes, self.rescalings = list[Note](), list[Note]()
        self.target = self._total_target() if margin.is_total else self._category_target()
        self.unit = np.maximum(self.households, 1e-9)[:, None] * (
            np.abs(margin.incidence).mean() or 1 if margin.is_total else 1
        )
        self._note(
            np.isnan(self.target[:, 0]) & (self.households > 0),
            "have households but no count, and follow the seed",
        )

    def _by_area(self, values: FloatArray) -> FloatArray:
        return np.stack([np.bincount(self.area, column, len(self.margin.areas)) for column in values.T], axis=1)

    def _note(self, areas: Array, what: str) -> list[Note]:
        text = f"{areas.sum():,} area(s) {what}: {listing(self.margin.areas[areas])}."
        notes = [Note(f"Control {self.margin.name}", text)] if areas.any() else []
        self.notes += notes
        return notes

    def _category_target(self) -> FloatArray:
        margin, total = self.margin, self.margin.counts.sum(axis=1)
        problems, who = Problems(), "person" if margin.of_persons else "household"
        for j in np.flatnonzero(margin.incidence.sum(axis=0) == 0).tolist():
            if (wanted := (margin.counts[:, j] > 0) & (self.households > 0)).any():
                problems.add(
                    f'control {margin.name}: the seed has no {who} in the category "{margin.categories[j]}", '
                    f"which is counted in area {listing(margin.areas[wanted])}. Merge it with another category."
                )
        problems.raise_any()
        differs = (total > 0) & (self.households > 0) & (np.abs(total - self.households) > 0.05 * self.households + 1)
        if not margin.of_persons:
            self.rescalings = self._note(
                differs, "differ from their zones' households by over 5%, and give only shares"
            )
        return np.asarray(margin.counts * (self.households / np.where(total > 0, total, np.nan))[:, None])

    def _total_target(self) -> FloatArray:
        margin = self.margin
        per = self.households if margin.per is None else margin.per
        mean = margin.counts[:, 0] / np.where(per > 0, per, np.nan)
        reachable = np.clip(mean, margin.incidence.min(), margin.incidence.max())
        self._note(
            (np.abs(reachable - mean) > 1e-9) & (self.households > 0),
            f"need a mean outside the seed's range, {margin.incidence.min():g} to {margin.incidence.max():g}, "
            "and get the nearest end of it",
        )
        return np.asarray(reachable * self.households)[:, None]

    def fitted(self, weights: FloatArray) -> FloatArray:
        return self._by_area(weights @ self.margin.incidence)

    def wanted(self, fitted: FloatArray) -> FloatArray:
        """Return the targets. Those of persons are shares of as many as the households have."""
        if not self.margin.of_persons:
            return self.target
        return np.asarray(self._shares * fitted.sum(axis=1, keepdims=True))

    @property
    def _shares(self) -> FloatArray:
        return np.asarray(self.target / np.maximum(self.households, 1e-300)[:, None])

    def gaps(self, weights: FloatArray) -> FloatArray:
        """Return each area's worst miss, as a share of its households."""
        fitted = self.fitted(weights)
        return np.asarray(np.nan_to_num(np.abs(fitted - self.wanted(fitted)) / self.unit).max(axis=1))

    def adjust(self, weights: FloatArray, tolerance: float) -> None:
        margin = self.margin
        if margin.is_total:
            miss = self.target[:, 0] - self.fitted(weights)[:, 0]
            self._tilt(weights, margin.incidence[:, 0], miss, tolerance)
        elif margin.of_persons:
            for persons, share in zip(margin.incidence.T, self._shares.T, strict=True):
                surplus = persons - np.nan_to_num(share)[self.area, None] * margin.incidence.sum(axis=1)
                miss = -self._by_area((weights * surplus).sum(axis=1, keepdims=True))[:, 0]
                self._tilt(weights, surplus, np.where(np.isnan(share), 0, miss), tolerance)
        else:
            fitted, wanted = self.fitted(weights), np.maximum(self.target, _TRACE * self.unit)
            factor = np.divide(wanted, fitted, out=np.ones_like(fitted), where=(fitted > 0) & (wanted > 0))
            self._scale(weights, (factor @ margin.incidence.T)[self.area])

    def _tilt(self, weights: FloatArray, amount: FloatArray, miss: FloatArray, tolerance: float) -> None:
        """Take one Newton step on the tilt exp(t * amount), the least change that moves an area's mean."""
        total = weights @ amount if amount.ndim == 1 else (weights * amount).sum(axis=1)
        centred, miss = amount - (total / self.piece_households)[:, None], np.nan_to_num(miss)
        variance = self._by_area((weights * centred**2).sum(axis=1, keepdims=True))[:, 0]
        moving = (variance > 0) & (np.abs(miss) > 0.01 * tolerance * self.unit[:, 0])
        tilt, longest = np.divide(miss, variance, out=np.zeros_like(miss), where=moving), 3 / (np.ptp(amount) or 1)
        self._scale(weights, np.exp(np.clip(tilt, -longest, longest)[self.area, None] * centred))

    def _scale(self, weights: FloatArray, factors: FloatArray) -> None:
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
    zone, count, areas = _pieces(households, margins)
    controls = [_Control(margin, area, count) for margin, area in zip(margins, areas, strict=True)]
    weights = np.outer(count, seed / seed.sum())
    for _ in range(max_sweeps):
        if all(control.gaps(weights).max() < tolerance for control in controls):
            break
        before = weights.copy()
        for control in controls:
            control.adjust(weights, tolerance)
        if (np.abs(weights - before).sum(axis=1) < 1e-4 * tolerance * count).all():
            break
    misses = []
    for control in controls:
        if (gaps := control.gaps(weights)).max() >= tolerance:
            text = (
                f"Control {control.margin.name} is not met in {(gaps >= tolerance).sum():,} area(s); the worst is "
                f"{control.margin.areas[gaps.argmax()]}, off by {100 * gaps.max():.2g}%. The margins disagree with "
                "each other or with the seed. See control_fit.parquet."
            )
            misses.append(Note("", text))
    by_zone = np.zeros((len(households), len(seed)))
    np.add.at(by_zone, zone, weights)
    adjustments = [note for control in controls for note in control.notes]
    rescalings = [note for control in controls for note in control.rescalings]
    return FittedWeights(by_zone, _report(controls, weights), adjustments, rescalings, misses)


def _pieces(households: FloatArray, margins: Sequence[Margin]) -> tuple[IntArray, FloatArray, list[IntArray]]:
    """Return each piece's zone and households, and its area in every margin."""
    pieces = pd.DataFrame({"zone": np.flatnonzero(households > 0), "households": households[households > 0]})
    columns: dict[bytes, str] = {}
    keys = []
    for margin in margins:
        crosswalk = margin.crosswalk[["zone", "area", "share"]]
        # Tables on one geography must cut a zone the same way, not across each other.
        keys.append(key := crosswalk.to_numpy(float).tobytes())
        if key not in columns:
            columns[key] = f"area {len(columns)}"
            pieces = pieces.merge(crosswalk.rename(columns={"area": columns[key]}), on="zone")
            pieces["households"] *= pieces.pop("share")
    return (
        pieces["zone"].to_numpy(),
        pieces["households"].to_numpy(),
        [pieces[columns[k]].to_numpy() for k in keys],
    )


def _report(controls: Sequence[_Control], weights: FloatArray) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "control": c.margin.name,
                "area": np.repeat(c.margin.areas.astype(str), len(c.margin.categories)),
                "category": np.tile(c.margin.categories, len(c.margin.areas)),
                "given": c.margin.counts.ravel(),
                "target": c.wanted(c.fitted(weights)).ravel(),
                "fitted": c.fitted(weights).ravel(),
            }
        )
        for c in controls
    ]
    empty = pd.DataFrame(columns=["control", "area", "category", "given", "target", "fitted"])
    return pd.concat(frames, ignore_index=True) if frames else empty


def misses(fit: pd.DataFrame) -> Iterator[tuple[str, int, float]]:
    """Yield each control of a `control_fit` table, its number of areas, and its miss as a share of its targets."""
    for label, rows in fit.dropna(subset="target").groupby("control", sort=False):
        missed = (rows["fitted"] - rows["target"]).abs().sum()
        yield str(label), rows["area"].nunique(), missed / (rows["target"].sum() or 1)
