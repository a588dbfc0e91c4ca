"""Reading the seed as segments."""

from collections.abc import Mapping

from fourstep.demand.population.segments import PersonSample, Segments
from fourstep.demand.population.settings import Method
from fourstep.demand.population.steps.seed import plan_seed
from fourstep.demand.population.travellers import Dimensions
from fourstep.engine import Record, Result, Work, planned, remembered
from fourstep.expressions import Expr
from fourstep.steps.planning import Conditions, StudyPlan


class PersonInputs(Record):
    """The stored persons of the seed. The other fields are those of a `PersonSample`."""

    table: Result
    attributes: list[str]
    dimensions: Dimensions
    trees: list[Expr]

    def load(self, work: Work) -> PersonSample:
        """Return the persons."""
        return PersonSample(work.table(self.table), self.attributes, self.dimensions, self.trees)


class SegmentInputs(Record):
    """The stored households of the seed. The other fields are those of `Segments`."""

    table: Result
    attributes: list[str]
    dimensions: Dimensions
    method: Method
    trees: list[Expr]
    factors: Mapping[str, float]
    persons: PersonInputs | None

    @remembered(4)
    def load(self, work: Work) -> Segments:
        """Return the segments."""
        return Segments(
            table=work.table(self.table),
            stated_names=work.open(self.table).about()["segments"],
            attributes=self.attributes,
            dimensions=self.dimensions,
            method=self.method,
            trees=self.trees,
            factors=self.factors,
            persons=self.persons.load(work) if self.persons else None,
        )


@planned
def segments_under(plan: StudyPlan, conditions: Conditions) -> SegmentInputs:
    """Return the segments, which are the same in every scenario."""
    study = plan.study
    seed = plan_seed(plan)
    persons = None
    if study.has_travellers:
        persons = PersonInputs(seed["persons"], seed.of_persons, study.config.person_dimensions, study.traveller_trees)
    return SegmentInputs(
        table=seed["seed"],
        attributes=seed.attributes,
        dimensions=seed.dimensions,
        method=conditions.aggregation,
        trees=study.travel_trees(study.base) if conditions.aggregation == "enumeration" else [],
        factors=conditions.factors,
        persons=persons,
    )
