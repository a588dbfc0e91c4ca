"""The segments that models are applied to: those of households, and within them the kinds of traveller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fourstep.arrays import Array, IntArray
from fourstep.choice.models.base import Model
from fourstep.demand.population.persons import HOME, STANDS_FOR
from fourstep.demand.population.seed import Seed
from fourstep.demand.population.settings import Method
from fourstep.demand.population.travellers import Dimensions, TravellerKinds, Travellers
from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.survey.columns import segment_names
from fourstep.survey.observations import segment_of
from fourstep.table import Table

MOST_ENUMERATED = 100  # kinds of household to enumerate. Each needs its own pass over the zone pairs
MAX_SEGMENTS = 1_000


@dataclass(frozen=True)
class PersonSample:
    """The seed's persons, with what sorts them into kinds: `dimensions`, and the `attributes` that `trees` use."""

    table: Table
    attributes: list[str]
    dimensions: Dimensions
    trees: list[Expr]


@dataclass(frozen=True)
class Segments:
    """The seed of households, divided into segments.

    With `persons`, mode and destination choice have a segment for each kind of traveller in each segment of households.
    """

    table: Table
    stated_names: Sequence[str]  # of the segments that the study defines
    attributes: list[str]
    dimensions: Dimensions
    method: Method = "segments"
    trees: list[Expr] = field(default_factory=list)  # enumeration divides the segments by the variables of these
    factors: Mapping[str, float] = field(default_factory=dict)  # multipliers of attributes
    persons: PersonSample | None = None

    @cached_property
    def unscaled(self) -> Seed:
        """The households before any attribute is multiplied by its factor."""
        seed = Seed(
            table=self.table,
            attributes=frozenset(self.attributes),
            weight=self.table.numbers("weight"),
            segment=segment_of(self.table, self.stated_names),
            cell=self.table.columns["cell"],
            segments=self.stated_names,
        )
        if self.method == "enumeration":
            return seed.refined(self.trees, MOST_ENUMERATED)
        return seed.pooled() if self.method == "naive" else seed

    @cached_property
    def households(self) -> Seed:
        """The households, in their own segments."""
        return self.unscaled.scaled(self.factors)

    @cached_property
    def travellers(self) -> Travellers | None:
        """The persons by kind of traveller, if anything tells them apart."""
        if self.persons is None:
            return None
        households = self.unscaled
        table = self.persons.table
        home = table.columns[HOME]
        empty = np.delete(households.segments, households.segment[home])
        if len(empty):
            raise InputError(f"{table.source}: no person lives in a household of the segment {empty[0]}")
        weight = households.weight[home] * table.numbers(STANDS_FOR)
        seed = Seed(table, self.all_attributes, weight, households.segment[home], households.cell[home], [])
        kinds = TravellerKinds({}, [], {}, [])
        if self.method != "naive":
            kinds = TravellerKinds.among(
                seed, set(self.persons.attributes), self.persons.dimensions, self.persons.trees
            )
        travellers = Travellers.of(households, seed, home, kinds)
        if len(travellers.parent) > MAX_SEGMENTS:
            raise InputError(
                f"{CONFIG_FILE}, segments: with the kinds of traveller that {listing(map(str, kinds.edges), 10)} "
                f"tell apart, there are {len(travellers.parent):,}, which is over the limit of {MAX_SEGMENTS:,}"
            )
        return replace(travellers, seed=travellers.seed.scaled(self.factors))

    @property
    def seed(self) -> Seed:
        """The households or their persons, in the segments that mode and destination choice are applied to."""
        return self.travellers.seed if self.travellers else self.households

    @property
    def names(self) -> Sequence[str]:
        """The names of those segments, in order."""
        return self.seed.segments

    @property
    def all_attributes(self) -> frozenset[str]:
        """The attributes of households and of persons."""
        return frozenset([*self.attributes, *(self.persons.attributes if self.persons else ())])

    @property
    def all_dimensions(self) -> Dimensions:
        """The segment dimensions of households, and then those of persons."""
        return {**self.dimensions, **(self.persons.dimensions if self.persons else {})}

    def of_members(self, members: Table) -> IntArray:
        """Return the segment of each of the survey's trips or persons, which have their households' columns."""
        households = segment_of(members, self.households.segments)
        return self.travellers.segment_of(members, households) if self.travellers else households

    def trip_ends(self, trips: Table, ids: Array) -> tuple[IntArray, IntArray, IntArray]:
        """Return the positions of each trip's segment, origin and destination."""
        return self.of_members(trips), trips.positions("origin", ids), trips.positions("destination", ids)

    def groups(self, dimensions: Sequence[str]) -> Array:
        """Return, for each row of the `seed`, the name of its classes in some dimensions."""
        return self.groups_in((self.persons or self).table, dimensions)

    def groups_in(self, table: Table, dimensions: Sequence[str]) -> Array:
        """Return, for each household or person in a `table`, the name of its classes in some dimensions."""
        return segment_names(table, {label: self.all_dimensions[label] for label in dimensions})[0]

    def require_known(self, model: Model, survey: Table | None = None) -> None:
        """Refuse a household whose attributes leave a term of a model blank, or are text where it needs a number."""
        attributes = frozenset(self.attributes)
        terms = [term for tree in model.behavioural_trees for term in _household_terms(tree, attributes)]
        with located(model.source):
            for term in terms:
                self.table.finite(term)
                if survey is None or not all(map(survey.find, term.names)):
                    continue
                if model.data.keep is None:
                    survey.finite(term)
                else:  # the rows that are not kept may be blank
                    survey.evaluate(term)


def _household_terms(expr: Expr, attributes: frozenset[str]) -> list[Expr]:
    """Return the largest parts of an expression that rest on attributes alone, and that no condition can skip."""
    if expr.names <= attributes:
        return [expr] if expr.names else []
    if expr.op in ("where", "and", "or", "==", "!="):
        return []
    return [term for argument in expr.args for term in _household_terms(argument, attributes)]
