"""The households of each zone, in the groups that a model of households treats alike."""

from dataclasses import replace

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.population.homes import Homes
from fourstep.demand.population.seed import Population
from fourstep.demand.population.steps.segments import Segments
from fourstep.demand.population.travellers import Mix, Travellers
from fourstep.engine import Record, Result, Work, remembered
from fourstep.expressions import Expr
from fourstep.survey.steps.observations import Observations, with_households
from fourstep.zones.steps.zones import ZoneColumns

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
        shape = len(self.zones.ids(work)), len(self.segments.households(work).segments)
        return {f"o.{x}": np.broadcast_to(v[:, None], shape) for x, v in self.zones.columns(work, self.trees).items()}


class WeightedResidents(Record):
    """Residents, with the `weights` that IPF has given them. The `survey` tells which persons make the trips."""

    residents: Residents
    weights: Result
    survey: Observations | None

    def _by_cell(self, work: Work) -> FloatArray:
        rows, ids, segments = work.frame(self.weights), self.residents.zones.ids(work), self.residents.segments
        weights = np.zeros((len(ids), segments.households(work).cell.max() + 1))
        weights[np.searchsorted(ids, rows["zone"]), rows["cell"]] = rows["households"]
        return weights

    @remembered(2)
    def homes(self, work: Work) -> Homes:
        """Return the groups of households in each zone."""
        enumerated = self.residents.segments.method == "enumeration"
        return self.residents.homes(work, self._by_cell(work), enumerated)

    @remembered(2)
    def mix(self, work: Work) -> Mix:
        """Return how each zone's households share their trips among the kinds of traveller."""
        if (travellers := self.residents.segments.travellers(work)) is None:
            return Mix()
        return Mix(travellers, travellers.counts(self._by_cell(work)), self._rates(work, travellers))

    def _rates(self, work: Work, travellers: Travellers) -> dict[str, FloatArray]:
        """Return each purpose's relative trips a person. They rest on the study's segments, however it aggregates."""
        surveyed = replace(self.residents.segments, method="segments", trees=[], factors={})
        if self.survey is None or len(travellers.keys) == 1 or (plain := surveyed.travellers(work)) is None:
            return {}
        households = work.table(self.survey.households)
        persons, trips = (
            with_households(work.table(each), households) for each in (self.survey.persons, self.survey.trips)
        )
        living = np.bincount(surveyed.of_members(work, persons), persons.numbers("weight"), len(plain.parent))
        segment, purposes = surveyed.of_members(work, trips), trips.columns["purpose"]
        return {
            str(p): plain.rates(living, np.bincount(segment, trips.numbers("weight") * (purposes == p), len(living)))[
                travellers.kind
            ]
            for p in np.unique(purposes)
        }
