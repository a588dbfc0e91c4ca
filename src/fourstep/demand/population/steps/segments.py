"""The segments that models are applied to: those of households, and within them the kinds of traveller."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fourstep.arrays import Array, IntArray
from fourstep.choice.models.base import Model
from fourstep.demand.population.persons import HOME, STANDS_FOR
from fourstep.demand.population.seed import Seed
from fourstep.demand.population.settings import Method
from fourstep.demand.population.steps.seed import DimensionFormulas, plan_seed
from fourstep.demand.population.travellers import Kinds, Travellers
from fourstep.engine import Record, Result, Work, planned, remembered
from fourstep.errors import InputError, listing, located
from fourstep.expressions import Expr
from fourstep.locations import CONFIG_FILE
from fourstep.steps.planning import Conditions, StudyPlan
from fourstep.survey.columns import segment_names
from fourstep.survey.steps.observations import segment_of
from fourstep.table import Table

MOST_ENUMERATED = 100  # kinds of household over zone pairs: each costs as much as a segment
MAX_SEGMENTS = 1_000


def _terms_of(expr: Expr, attributes: frozenset[str]) -> list[Expr]:
    """Return the largest parts of an expression that rest on attributes alone, and that no condition can skip."""
    if expr.names <= attributes:
        return [expr] if expr.names else []
    skippable = expr.op in ("where", "and", "or", "==", "!=")
    return [] if skippable else [term for arg in expr.args for term in _terms_of(arg, attributes)]


class PersonInputs(Record):
    """The seed's persons, who are told apart by the `dimensions`, and by what `trees` use of their `attributes`."""

    table: Result
    attributes: list[str]
    dimensions: DimensionFormulas
    trees: list[Expr]


class Segments(Record):
    """The seed as models are applied to it. Enumeration divides the segments by the household variables of `trees`.

    With `persons`, mode and destination choice have a segment for each kind of traveller in each one of households.
    """

    table: Result
    attributes: list[str]
    dimensions: DimensionFormulas
    method: Method
    trees: list[Expr]
    factors: Mapping[str, float]
    persons: PersonInputs | None

    @remembered(4)
    def unscaled(self, work: Work) -> Seed:
        """Return the households before any attribute is multiplied by its factor."""
        table, names = work.table(self.table), work.open(self.table).about()["segments"]
        segment = pd.Index(names).get_indexer(table.columns["segment"])
        seed = Seed(table, frozenset(self.attributes), table.numbers("weight"), segment, table.columns["cell"], names)
        if self.method == "enumeration":
            return seed.refined(self.trees, MOST_ENUMERATED)
        return seed.pooled() if self.method == "naive" else seed

    @remembered(4)
    def households(self, work: Work) -> Seed:
        """Return the households, in their own segments."""
        return self.unscaled(work).scaled(self.factors)

    @remembered(4)
    def travellers(self, work: Work) -> Travellers | None:
        """Return the persons, if anything tells them apart."""
        if (persons := self.persons) is None:
            return None
        households, table = self.unscaled(work), work.table(persons.table)
        home, attributes = table.columns[HOME], self.all_attributes
        for label in np.delete(households.segments, households.segment[home]):
            raise InputError(f"{table.source}: no person lives in a household of the segment {label}")
        weight = households.weight[home] * table.numbers(STANDS_FOR)
        seed = Seed(table, attributes, weight, households.segment[home], households.cell[home], [])
        kinds = Kinds({}, [], {}, [])
        if self.method != "naive":
            kinds = Kinds.among(seed, set(persons.attributes), persons.dimensions, persons.trees)
        travellers = Travellers.of(households, seed, home, kinds)
        if len(travellers.parent) > MAX_SEGMENTS:
            raise InputError(
                f"{CONFIG_FILE}, segments: with the kinds of traveller that {listing(map(str, kinds.edges), 10)} "
                f"tell apart, there are {len(travellers.parent):,}, which is over the limit of {MAX_SEGMENTS:,}"
            )
        return replace(travellers, seed=travellers.seed.scaled(self.factors))

    def seed(self, work: Work) -> Seed:
        """Return the households or their persons, in the segments that mode and destination choice are applied to."""
        travellers = self.travellers(work)
        return travellers.seed if travellers else self.households(work)

    def of_members(self, work: Work, members: Table) -> IntArray:
        """Return the segment of each of the survey's trips or persons, which have their households' columns."""
        households, travellers = segment_of(members, self.households(work).segments), self.travellers(work)
        return travellers.segment_of(members, households) if travellers else households

    def trip_ends(self, work: Work, trips: Table, ids: Array) -> tuple[IntArray, IntArray, IntArray]:
        """Return the positions of each trip's segment, origin and destination."""
        return self.of_members(work, trips), trips.positions("origin", ids), trips.positions("destination", ids)

    def names(self, work: Work) -> Sequence[str]:
        """Return the segments' names, in order."""
        return self.seed(work).segments

    def require_known(self, work: Work, model: Model, survey: Table | None = None) -> None:
        """Refuse a household whose attributes leave a term of a model blank, or are text where it needs a number."""
        seed = work.table(self.table)
        for term in (x for tree in model.behavioural_trees for x in _terms_of(tree, frozenset(self.attributes))):
            with located(model.source):
                seed.finite(term)
                if survey is not None and all(map(survey.find, term.names)):
                    survey.finite(term) if model.data.keep is None else survey.evaluate(term)

    def groups(self, work: Work, dimensions: Sequence[str]) -> Array:
        """Return the name of the classes in some dimensions, for each row of the `seed`."""
        return self.groups_in(work.table((self.persons or self).table), dimensions)

    def groups_in(self, table: Table, dimensions: Sequence[str]) -> Array:
        """Return the same for other households or persons."""
        return segment_names(table, {label: self.all_dimensions[label] for label in dimensions})[0]

    @property
    def all_attributes(self) -> frozenset[str]:
        """Those of households and of persons."""
        return frozenset([*self.attributes, *(self.persons.attributes if self.persons else ())])

    @property
    def all_dimensions(self) -> DimensionFormulas:
        """Those of households, and then those of persons."""
        return {**self.dimensions, **(self.persons.dimensions if self.persons else {})}


@planned
def segments_under(plan: StudyPlan, conditions: Conditions) -> Segments:
    """Return the segments, which are the same in every scenario."""
    study, method = plan.study, conditions.aggregation
    trees = study.travel_trees(study.base) if method == "enumeration" else []
    seed = plan_seed(plan)
    persons = None
    if study.has_travellers:
        persons = PersonInputs(seed["persons"], seed.of_persons, study.config.person_dimensions, study.traveller_trees)
    return Segments(seed["seed"], seed.attributes, seed.dimensions, method, trees, conditions.factors, persons)
