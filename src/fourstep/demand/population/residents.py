"""The households of each zone, as the models of whole households are applied to them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fourstep.arrays import Array, FloatArray
from fourstep.demand.population.household_groups import HouseholdGroups
from fourstep.demand.population.seed import Population
from fourstep.demand.population.segments import Segments
from fourstep.demand.population.travellers import TravellerMix, Travellers
from fourstep.expressions import Expr
from fourstep.survey.observations import Observations, with_households
from fourstep.zones.variables import ZoneVariables

_MOST_KINDS = 1_000


@dataclass(frozen=True)
class Residents:
    """The seed and the zones' variables, for applying models of households. `trees` are the models' expressions."""

    segments: Segments
    zones: ZoneVariables
    trees: list[Expr]

    def homes(self, weights: FloatArray, enumerated: bool) -> HouseholdGroups:
        """Group each zone's households, which `weights` counts as (zones, cells).

        The groups are the segments. If `enumerated`, those are split until the models see all of a group as alike.
        """
        seed = self.segments.unscaled
        kinds = seed.refined(self.trees, _MOST_KINDS) if enumerated else seed
        population = Population(kinds.scaled(self.segments.factors), weights)
        return HouseholdGroups(population, seed.segment[kinds.examples], self.zones.ids)

    def home_variables(self) -> dict[str, Array]:
        """Return each `o.x` that the models use, as (zones, segments)."""
        shape = (len(self.zones.ids), len(self.segments.households.segments))
        columns = self.zones.columns(self.trees)
        return {f"o.{label}": np.broadcast_to(values[:, None], shape) for label, values in columns.items()}


@dataclass(frozen=True)
class WeightedResidents:
    """A scenario's households: the `residents`, with their `weights` (zones, cells) from marginal weighting.

    A `survey` tells which of a household's persons make its trips.
    """

    residents: Residents
    weights: FloatArray
    survey: Observations | None = None

    @cached_property
    def homes(self) -> HouseholdGroups:
        """The groups of households in each zone."""
        return self.residents.homes(self.weights, enumerated=self.residents.segments.method == "enumeration")

    @cached_property
    def mix(self) -> TravellerMix:
        """How each zone's households share their trips among the kinds of traveller."""
        travellers = self.residents.segments.travellers
        if travellers is None:
            return TravellerMix()
        return TravellerMix(travellers, travellers.counts(self.weights), self._relative_rates(travellers))

    def _relative_rates(self, travellers: Travellers) -> dict[str, FloatArray]:
        """Return each purpose's relative trips a person, by kind of traveller."""
        if self.survey is None or len(travellers.keys) == 1:
            return {}
        # The rates rest on the study's own segments, however it aggregates households.
        segments = replace(self.residents.segments, method="segments", trees=[], factors={})
        surveyed = segments.travellers
        assert surveyed is not None
        persons = with_households(self.survey.persons, self.survey.households)
        trips = with_households(self.survey.trips, self.survey.households)
        living = np.bincount(segments.of_members(persons), persons.numbers("weight"), len(surveyed.parent))
        trip_segment = segments.of_members(trips)
        rates = {}
        for purpose in np.unique(trips.columns["purpose"]):
            weight = trips.numbers("weight") * (trips.columns["purpose"] == purpose)
            made = np.bincount(trip_segment, weight, len(living))
            rates[str(purpose)] = surveyed.rates(living, made)[travellers.kind]
        return rates
