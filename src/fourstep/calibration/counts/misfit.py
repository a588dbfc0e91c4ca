"""The objective function of the fit to counts. It never sees a count that is held out."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.calibration.settings import CountFit
from fourstep.progress import Ticker
from fourstep.supply.road.counts import TrafficCounts
from fourstep.supply.road.roads import Roads

_PRIOR_WEIGHT = 4  # a factor at the far end of its range counts like one miss of so many times the RMSE
CountErrors = dict[str, FloatArray]  # volume less count, for each column of counts


class Misfit:
    """The least-squares objective of the fit: the errors at the counts, and a penalty on factors far from 1.

    Each error is divided by the RMSE of its column of counts. `logs` are the logarithms of the factors, in the order of
    the settings, and `lowest` and `highest` are their bounds.
    """

    def __init__(self, settings: CountFit, counts: TrafficCounts) -> None:
        self.counts = counts
        self.is_fitted = {
            label: ~counts.are_held_out(counts.sites[label].roads) for label in settings.counts or counts.sites
        }
        self.lowest, self.highest = np.log([factor.between for factor in settings.factors.values()]).T
        self._rmse: dict[str, float] = {}
        self._progress = Ticker("fit to counts")
        self._evaluations = 0

    def errors(self, roads: Roads, flows: Mapping[str, FloatArray]) -> CountErrors:
        """Return volume less count at each fitted site, by column of counts. `flows` are the links', by period."""
        return {
            label: (self.counts.volumes(label, roads, flows) - self.counts.sites[label].count)[is_fitted]
            for label, is_fitted in self.is_fitted.items()
            if is_fitted.any()
        }

    def reweigh(self, logs: FloatArray, errors: CountErrors) -> float:
        """Set each column's weight from the RMSE of these errors, and return their deviance.

        The deviance is 2 n ln(RMSE) summed over the columns, plus the factors' penalty. The fit compares rounds by it.
        """
        self._rmse = {label: float(np.sqrt(np.mean(column**2) + 1)) for label, column in errors.items()}
        of_counts = sum(2 * len(errors[label]) * np.log(rmse) for label, rmse in self._rmse.items())
        return float(of_counts + np.sum(self._priors(logs) ** 2))

    def residuals(self, logs: FloatArray, errors: CountErrors) -> FloatArray:
        """Return the terms whose squares are summed: one for each count, and then one for each factor."""
        of_counts = np.concatenate([column / self._rmse[label] for label, column in errors.items()])
        self._evaluations += 1
        self._progress(self._evaluations, float(np.sqrt(np.mean(of_counts**2))))
        return np.append(of_counts, self._priors(logs))

    def _priors(self, logs: FloatArray) -> FloatArray:
        return np.asarray(_PRIOR_WEIGHT * logs / np.maximum(np.abs(self.lowest), np.abs(self.highest)))
