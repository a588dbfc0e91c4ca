"""A scenario's edits of road skims, applied to the skims of trucks, external trips and fixed tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from fourstep.arrays import Array, FloatArray, Matrix, bands_over
from fourstep.expressions import Expr, Scope
from fourstep.supply.skim_names import RoadSkim


class EditByEnds(NamedTuple):
    """One skim's new value, for each kind of pair. They differ, since an external station has no zone variables."""

    zone_to_zone: Expr
    zone_to_station: Expr
    station_to_zone: Expr
    station_to_station: Expr


ClassEdits = Mapping[str, Mapping[str, EditByEnds]]  # by class of vehicle, and then by time, length or toll


@dataclass(frozen=True)
class SkimEdits:
    """The edits `by_class`, with all that their expressions name.

    `summed` are the skims that are summed along the class's own routes. `zones` has the zone variables, and `files` the
    skims from files. Both cover only the zones.
    """

    by_class: ClassEdits
    summed: Mapping[str, RoadSkim]
    zones: Mapping[str, Array]
    files: Mapping[str, Matrix]

    def apply(self, edit: EditByEnds, unedited: FloatArray, summed: Mapping[str, FloatArray], zones: int) -> FloatArray:
        """Return a skim after an edit. All arrays run over the `zones` and then the stations. No path stays none."""
        edited = np.empty(unedited.shape, np.float32)
        ends = (range(zones), range(zones, len(unedited)))
        for (origins, destinations), expr in zip(product(ends, ends), edit, strict=True):
            if not (origins and destinations):
                continue
            columns = slice(destinations.start, destinations.stop)
            for band in bands_over(origins, len(destinations)):
                values = dict(self._values(expr, summed, band, columns))
                edited[band, columns] = np.where(np.isnan(unedited[band, columns]), np.nan, Scope(values)(expr))
        return edited

    def _values(
        self, expr: Expr, summed: Mapping[str, FloatArray], rows: slice, columns: slice
    ) -> Iterator[tuple[str, Array]]:
        """Yield each of an expression's names, with its value for some pairs."""
        for label in expr.names:
            if label in summed:
                yield label, summed[label][rows, columns]
            elif label in self.files:
                yield label, self.files[label][rows]
            elif label == "intrazonal":
                yield label, np.eye(rows.stop - rows.start, columns.stop, rows.start)
            elif label.startswith("o."):
                yield label, self.zones[label[2:]][rows, None]
            else:
                yield label, self.zones[label[2:]]
