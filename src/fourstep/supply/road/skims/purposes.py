"""The road skims that travellers choose by: along each mode's path, and over each purpose's periods and directions."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fourstep.arrays import FloatArray, Matrix, spilled
from fourstep.context import Context
from fourstep.errors import InputError
from fourstep.supply.daily_skims import weighted_skim
from fourstep.supply.road.roads import Roads, Traffic
from fourstep.supply.road.skims.incremental import SkimAnchor, SkimBaseline
from fourstep.supply.road.skims.periods import PathRule, SkimsByPeriod, skim_periods
from fourstep.supply.skim_names import DEPARTURE, LOADED, PathSkim, RoadSkim

_SOME_THEN_ALL = (slice(0, 64), slice(None))  # rows to compare: most matrices that differ show it at once


class DayShares(NamedTuple):
    """The time-of-day shares of one purpose's trips by one mode."""

    shares: Sequence[Sequence[FloatArray]]  # by period and direction: a number, or an origin-destination matrix
    surplus: FloatArray  # (zones, zones): the utility that the choice of period adds to a trip

    @property
    def is_modelled(self) -> bool:
        """Whether the shares come from a model of departure time, and so differ by zone pair."""
        return bool(np.ndim(self.shares[0][0]))


@dataclass
class RoadSkimmer:
    """Computes the `wanted` path skims at any traffic. Those that traffic does not change are cached for feedback.

    `skims` says what each road skim measures. With a `baseline`, some skims are incremental: see `SkimBaseline`.
    """

    wanted: Sequence[PathSkim]
    skims: Mapping[str, RoadSkim]
    rules: Mapping[tuple[str, str], PathRule]  # by mode and purpose
    roads: Roads | None  # None if only the utility of the choice of period (DEPARTURE) is wanted
    periods: Sequence[str]
    day_shares: Callable[[str, str, SkimsByPeriod], DayShares]  # of a mode and a purpose, at each period's skims
    files: Mapping[str, Matrix] = field(default_factory=dict)  # the skims that come from a file
    baseline: SkimBaseline | None = None
    context: Context = field(default_factory=Context)
    _constant: dict[PathRule, dict[str, Matrix]] = field(default_factory=dict, init=False)
    _anchors: dict[PathRule, dict[tuple[str, str], SkimAnchor]] = field(default_factory=dict, init=False)

    def at(self, traffic: Traffic) -> dict[str, Matrix]:
        """Return the matrices by name, from production to attraction. Those that are equal are one object."""
        by_rule: dict[PathRule, list[PathSkim]] = {}
        for wanted in self.wanted:
            by_rule.setdefault(self.rules[wanted.mode, wanted.purpose], []).append(wanted)
        matrices: dict[str, Matrix] = {}
        for rule, path_skims in by_rule.items():
            skims = {wanted.skim: self.skims[wanted.skim] for wanted in path_skims if wanted.skim != DEPARTURE}
            along = self._constant.get(rule) or dict(self._along(rule, skims, path_skims, traffic))
            if not rule.varies(skims.values()):
                self._constant[rule] = along
            matrices |= along
        return matrices

    def _along(
        self, rule: PathRule, skims: Mapping[str, RoadSkim], path_skims: Sequence[PathSkim], traffic: Traffic
    ) -> Iterator[tuple[str, Matrix]]:
        """Yield the path skims that share one rule."""
        loaded: SkimsByPeriod = {period: {} for period in self.periods}
        if self.roads and skims:
            loaded = skim_periods(self.roads, rule, skims, self.periods, traffic)
        seen = self._as_seen(rule, skims, loaded)
        distinct: dict[Hashable, Matrix] = {}
        for mode, purpose in dict.fromkeys((wanted.mode, wanted.purpose) for wanted in path_skims):
            day = self.day_shares(mode, purpose, seen)
            if self.roads and skims:
                _require_paths(self.roads, mode, purpose, loaded, day, self.context)
            for wanted in path_skims:
                if (wanted.mode, wanted.purpose) != (mode, purpose):
                    continue
                if wanted.skim == DEPARTURE:
                    yield wanted.name, spilled(day.surplus)
                    continue
                source = loaded if wanted.version == LOADED and skims[wanted.skim].source else seen
                yield wanted.name, self._over_the_day(wanted, source, day, distinct)

    def _over_the_day(
        self, wanted: PathSkim, source: SkimsByPeriod, day: DayShares, distinct: dict[Hashable, Matrix]
    ) -> Matrix:
        """Return the skim's mean over the periods and directions. `distinct` caches the means already made."""
        by_period = [source[period][wanted.skim] for period in ([wanted.period] if wanted.period else self.periods)]
        first = by_period[0]
        # By value, so that incremental skims which have not moved give the stored mean to the bit.
        is_one_matrix = bool(wanted.period) or (_are_equal(by_period) and _is_symmetric(first))
        key: Hashable = id(first)
        if not is_one_matrix:
            key = (wanted.purpose, wanted.mode if day.is_modelled else "", *map(id, by_period))
        if key not in distinct:
            mean = first if is_one_matrix else weighted_skim(by_period, day.shares, self.context.threads)
            distinct[key] = spilled(np.ascontiguousarray(mean))
        return distinct[key]

    def _as_seen(self, rule: PathRule, skims: Mapping[str, RoadSkim], loaded: SkimsByPeriod) -> SkimsByPeriod:
        """Return the skims that travellers choose by: modelled ones, or stored ones plus the modelled change."""
        if rule not in self._anchors:
            self._anchors[rule] = self.baseline.anchors(rule, skims, self.periods, self.files) if self.baseline else {}
        files = {label: self.files[label][:] for label, skim in skims.items() if skim.source is None}
        seen = {period: loaded[period] | files for period in self.periods}
        for (period, label), anchor in self._anchors[rule].items():
            seen[period][label] = anchor.moved(loaded[period][label], skims[label])
        return seen


def _require_paths(
    roads: Roads, mode: str, purpose: str, loaded: SkimsByPeriod, day: DayShares, context: Context
) -> None:
    """Raise an error if a pair has trips in a period with no path, though it has a path in another period.

    Such trips could be neither assigned nor valued.
    """
    if len(set(map(roads.network.state_in, loaded))) == 1:
        return
    has_no_path = {period: np.isnan(next(iter(skims.values()))) for period, skims in loaded.items()}
    never_has_path = np.all(list(has_no_path.values()), axis=0)
    for period, (outward, returning) in zip(loaded, day.shares, strict=True):
        cut_off = np.argwhere(has_no_path[period] & ~never_has_path & (outward + returning > 0))
        if len(cut_off):
            start, end = roads.network.zones[cut_off[0]]
            raise InputError(
                f"in the scenario {context.scenario}, {mode} has no path from zone {start} to zone {end} in "
                f"{period}, but has one at other times. Keep a way open, or let {purpose} trips move, with a model "
                "of departure time that uses the skims."
            )


def _are_equal(skims: Sequence[FloatArray]) -> bool:
    first, *others = skims
    return all(
        skim is first or np.array_equal(skim[rows], first[rows], equal_nan=True)
        for rows in _SOME_THEN_ALL
        for skim in others
    )


def _is_symmetric(skim: FloatArray) -> bool:
    return all(np.allclose(skim[rows], skim.T[rows], 1e-6, 0, equal_nan=True) for rows in _SOME_THEN_ALL)
