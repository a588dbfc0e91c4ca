"""The objective function of the fit to counts, and the step that lowers it. It never sees a count that is held out."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.optimize import lsq_linear

from fourstep.arrays import FloatArray
from fourstep.calibration.settings import CountFit
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.roads import Roads

_PRIOR_WEIGHT = 3  # a factor at the far end of its range counts like one road that misses by so many times the RMSE
_LONGEST_STEP = 0.4  # in a factor's logarithm
_REWEIGHTINGS = 20
ByColumn = dict[str, FloatArray]  # for each column of counts, an array over its fitted sites


class Misfit:
    """The least-squares objective of the fit: the errors at the counts, and a penalty on factors far from 1.

    Each error is divided by the RMSE of its column of counts. A road's errors are much alike in both directions and in
    all periods, so its counts of the same vehicles are together worth one. Otherwise four periods' counts would outvote
    the day's count of trucks, and the penalty too. `logs` are the logarithms of the factors,
    in the order of the settings, and `lowest` and `highest` are their bounds.
    """

    def __init__(self, settings: CountFit, counts: TrafficCounts) -> None:
        self.counts = counts
        self.is_fitted = {
            label: ~counts.are_held_out(counts.sites[label].roads) for label in settings.counts or counts.sites
        }
        self.lowest, self.highest = np.log([factor.between for factor in settings.factors.values()]).T
        self._prior = _PRIOR_WEIGHT / np.maximum(np.abs(self.lowest), np.abs(self.highest))
        counted = {
            label: [(road, frozenset(counts.columns[label].classes)) for road in counts.sites[label].roads]
            for label, is_fitted in self.is_fitted.items()
            if is_fitted.any()
        }
        times_counted = Counter(subject for subjects in counted.values() for subject in subjects)
        self._roads: dict[str, float] = {}  # how many independent errors each column is worth
        for label, subjects in counted.items():
            shares = np.array([1 / times_counted[subject] for subject in subjects])
            self._roads[label] = float(shares[self.is_fitted[label]].sum())

    def errors(self, roads: Roads, flows: Mapping[str, FloatArray]) -> ByColumn:
        """Return volume less count at each fitted site. Each period's `flows` are (classes, links)."""
        return {
            label: volume - self.counts.sites[label].count[self.is_fitted[label]]
            for label, volume in self.at_sites(roads, flows).items()
        }

    def at_sites(self, roads: Roads, flows: Mapping[str, FloatArray]) -> ByColumn:
        """Sum each period's flows (classes, links), or their slopes (classes, links, factors), at the fitted sites."""
        return {label: self.counts.volumes(label, roads, flows)[self.is_fitted[label]] for label in self._roads}

    def step(self, logs: FloatArray, errors: ByColumn, slopes: ByColumn) -> FloatArray:
        """Return the change in `logs` that minimises the objective, if the errors follow their `slopes`.

        The columns' weights are those of the errors after the step. Those before it would leave a column that starts
        far off with too little weight to be mended.
        """
        bounds = (np.maximum(self.lowest - logs, -_LONGEST_STEP), np.minimum(self.highest - logs, _LONGEST_STEP))
        step = np.zeros(len(logs))
        for _ in range(_REWEIGHTINGS):
            terms = [np.column_stack([np.diag(self._prior), self._prior * logs])]
            for label, roads in self._roads.items():
                variance = np.mean((errors[label] + slopes[label] @ step) ** 2) + 1
                weight = np.sqrt(roads / len(errors[label]) / variance)
                terms.append(weight * np.column_stack([slopes[label], errors[label]]))
            stacked = np.concatenate(terms)
            step = lsq_linear(stacked[:, :-1], -stacked[:, -1], bounds, method="bvls").x
        return step
