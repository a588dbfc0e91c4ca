"""The households of each zone, in the groups that a model of households treats alike."""

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.homes import Homes
from fourstep.demand.segments import Population
from fourstep.engine import Record, Result, Work, remembered
from fourstep.expressions import Expr
from fourstep.stages.inputs.zones import ZoneColumns
from fourstep.stages.population.seed import Segments

_MOST_KINDS = 1_000


class Residents(Record):
    """The households that models with these `trees` are applied to, and the variables of their home zones."""

    segments: Segments
    zones: ZoneColumns
    trees: list[Expr]

    def homes(self, work: Work, weights: FloatArray, enumerated: bool) -> Homes:
        """Group the households of (zones, cells): by segment, or else so finely that `trees` cannot tell them apart."""
        seed = self.segments.unscaled(work)
        kinds = seed.refined(self.trees, _MOST_KINDS) if enumerated else seed
        population = Population(kinds.scaled(self.segments.factors), weights)
        return Homes(population, seed.segment[kinds.examples], self.zones.ids(work))

    def home_variables(self, work: Work) -> dict[str, Array]:
        """Return each `o.x` of the trees, as (zones, segments)."""
        shape = len(self.zones.ids(work)), len(self.segments.names(work))
        return {f"o.{x}": np.broadcast_to(v[:, None], shape) for x, v in self.zones.columns(work, self.trees).items()}


class WeightedResidents(Record):
    """Residents, with the `weights` that IPF has given them."""

    residents: Residents
    weights: Result

    @remembered(2)
    def homes(self, work: Work) -> Homes:
        """Return the groups of households in each zone."""
        rows, ids, segments = work.frame(self.weights), self.residents.zones.ids(work), self.residents.segments
        weights = np.zeros((len(ids), segments.seed(work).cell.max() + 1))
        weights[np.searchsorted(ids, rows["zone"]), rows["cell"]] = rows["households"]
        return self.residents.homes(work, weights, enumerated=segments.method == "enumeration")
