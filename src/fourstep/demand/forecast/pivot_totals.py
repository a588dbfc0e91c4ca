"""The trips, miles and revenue of a pivoted purpose, by origin and mode."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.forecast.charges import Charges, measure_of, per_trip
from fourstep.demand.forecast.measures import PERSON_MILES, TRIPS
from fourstep.demand.mode.settings import Mode
from fourstep.demand.population.seed import Seed
from fourstep.expressions import ONE, Expr, names_in, substitute, text
from fourstep.zones.pairs import Block

TripAmounts = dict[tuple[str, int], list[Expr]]  # what a trip adds to a measure, by measure and mode, for each segment


def amounts_per_trip(
    purpose: str, modes: Mapping[str, Mode], distance: Expr, charges: Charges, seed: Seed
) -> TripAmounts:
    """Return what one trip by each of a purpose's `modes` adds to each measure."""
    amounts: dict[tuple[str, int], Expr] = {}
    for m, (label, mode) in enumerate(modes.items()):
        amounts[TRIPS.name, m] = ONE
        amounts[PERSON_MILES.name, m] = distance
        for kind, prices in charges[purpose].items():
            if label in prices:
                price = substitute(prices[label], {"purpose": text(purpose)})
                amounts[measure_of(kind).name, m] = price * per_trip(kind, mode, purpose)
    segments = range(len(seed.segments))
    return {key: [seed.for_segment(expr, segment) for segment in segments] for key, expr in amounts.items()}


class PivotTotals:
    """Sums a purpose's pivoted trips, band by band. `modelled` has that purpose's rows of the forecast's totals."""

    def __init__(
        self, purpose: str, modes: list[str], amounts: TripAmounts, modelled: pd.DataFrame, ids: Array
    ) -> None:
        self.purpose = purpose
        self.modes = modes
        self.amounts = amounts
        self.ids = ids
        self.names = names_in(expr for by_segment in amounts.values() for expr in by_segment)
        self.unmodelled_trips = 0.0  # by a mode and pair for which the model has none
        self._measures = list(modelled.columns[4:])
        self._exact = {label: modelled[label].to_numpy().reshape(len(modes), len(ids), -1) for label, _ in amounts}
        self._pivoted = {key: np.zeros(len(ids)) for key in amounts}
        self._modelled = {key: np.zeros(len(ids)) for key in amounts}

    def add(self, band: slice, block: Block, pivoted: FloatArray, modelled: FloatArray) -> None:
        """Count a band's pivoted and modelled trips, which are (modes, origins, zones)."""
        self.unmodelled_trips += float(pivoted.sum(where=modelled == 0, dtype=float))
        for (measure, m), by_segment in self.amounts.items():
            amount = _mean_over_segments(block, by_segment, self._exact[TRIPS.name][m, band])
            self._pivoted[measure, m][band] = (pivoted[m] * amount).sum(axis=1, dtype=float)
            self._modelled[measure, m][band] = (modelled[m] * amount).sum(axis=1, dtype=float)

    def table(self) -> pd.DataFrame:
        """Return the pivoted trips, miles and revenue, with a row for each mode and origin."""
        zones = len(self.ids)
        columns = {measure: np.zeros((len(self.modes), zones)) for measure in self._measures}
        for (measure, m), by_segment in self.amounts.items():
            # Segments go to different places, so their mean price is scaled to what the model's own trips pay.
            rough = self._modelled[measure, m]
            is_scaled = (len(set(by_segment)) > 1) & (rough != 0)
            scale = np.divide(self._exact[measure][m].sum(axis=1), rough, out=np.ones(zones), where=is_scaled)
            columns[measure][m] = self._pivoted[measure, m] * scale
        keys = {
            "zone": np.tile(self.ids, len(self.modes)),
            "purpose": self.purpose,
            "mode": np.repeat(self.modes, zones),
        }
        return pd.DataFrame(keys | {measure: by_mode.ravel() for measure, by_mode in columns.items()})


def _mean_over_segments(block: Block, by_segment: list[Expr], trips: FloatArray) -> FloatArray:
    """Return an amount's mean, given each segment's trips as (origins, segments). Where it is missing it is 0."""
    if len(set(by_segment)) == 1:
        return np.asarray(np.nan_to_num(block.scope(by_segment[0])))
    weights = (trips + 1e-30) / (trips + 1e-30).sum(axis=1, keepdims=True)
    return np.asarray(sum(weights[:, [s]] * np.nan_to_num(block.scope(expr)) for s, expr in enumerate(by_segment)))
