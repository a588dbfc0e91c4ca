"""The seed: the survey's households, or others such as PUMS; and the segments that models are applied to."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fourstep.arrays import Array, FloatArray
from fourstep.demand.segments import Seed, classify
from fourstep.engine import Record, Result, Step, Work, planned, remembered
from fourstep.errors import Problems
from fourstep.expressions import Expr
from fourstep.schema import Formula
from fourstep.stages.inputs.columns import map_columns, read_households, segment_names
from fourstep.stages.inputs.observations import observations
from fourstep.stages.inputs.settings import Households
from fourstep.stages.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.stages.population.settings import Method
from fourstep.table import Table

MOST_ENUMERATED = 100  # kinds of household over zone pairs: each costs as much as a segment
Dimensions = Mapping[str, Mapping[str, Formula]]  # the condition of each class of each dimension


class Counted(Record):
    """What a control counts: the `total` of an expression, or the households in each of its `categories`."""

    control: str
    total: Formula | None
    categories: Mapping[str, str]

    def incidence(self, seed: Table) -> FloatArray:
        """Return what each household adds to each count, as (households, counts)."""
        if self.total is not None:
            return seed.finite(self.total)[:, None]
        category = classify(seed, self.categories, f"weighting.controls.{self.control}", exclusive=True)
        return np.eye(len(self.categories))[category]

    def cell_incidence(self, seed: Seed) -> FloatArray:
        """Return the same for one household of each cell."""
        return self.incidence(seed.table)[np.unique(seed.cell, return_index=True)[1]]


class BuildSeed(Step):
    """Put the seed in segments and cells. Without `settings` it is the `surveyed` households."""

    settings: Households | None
    surveyed: Result | None
    attributes: list[str]
    dimensions: Dimensions
    controls: Mapping[str, Counted]

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(seed="inputs/seed")

    def run(self, work: Work) -> None:
        table = survey = None if self.surveyed is None else work.table(self.surveyed)
        if self.settings is not None:
            table = map_columns(read_households(self.settings, work.notes)[0], self.settings.columns, work.notes)
        assert table is not None
        segment, segments = segment_names(table, self.dimensions)
        if survey is not None:
            absent = ~np.isin(survey.columns["segment"], segments)
            survey.refuse(
                absent, f"a household's segment has no member in the seed, {table.source}", "Merge it with another."
            )
        problems, traits = Problems(), [np.unique(segment, return_inverse=True)[1][:, None].astype(float)]
        for counted in self.controls.values():
            with problems.catch():
                traits.append(counted.incidence(table))
        problems.raise_any()
        cell = np.unique(np.hstack(traits), axis=0, return_inverse=True)[1]
        columns = {label: table.columns[label] for label in ("household", "weight", *self.attributes)}
        seed = Table(
            columns | {"segment": segment, "cell": cell}, table.source, table.rows, table.decimal, table.listed
        )
        work.write_table("seed", seed, segments=segments)


@planned
def plan_seed(plan: StudyPlan) -> BuildSeed:
    """Return the step that builds the seed."""
    config, survey, controls = plan.study.config, observations(plan), {}
    for label, control in config.weighting.controls.items():
        categories = {k: str(category.when) for k, category in (control.categories or {}).items()}
        total = control.total.of if control.total else None
        controls[label] = Counted(label, total, categories or plan.study.counted(label))
    surveyed = survey.households if survey else None
    return plan.add(BuildSeed(config.weighting.seed, surveyed, config.attributes, config.segments, controls))


@in_phase(Phase.INPUTS)
def _plan_seed(plan: StudyPlan, conditions: Conditions) -> None:
    plan_seed(plan)


class Segments(Record):
    """The seed as models are applied to it. Enumeration divides the segments by the household variables of `trees`."""

    table: Result
    attributes: list[str]
    dimensions: Dimensions
    method: Method
    trees: list[Expr]
    factors: Mapping[str, float]

    @remembered(4)
    def unscaled(self, work: Work) -> Seed:
        """Return the seed before any attribute is multiplied by its factor."""
        table, names = work.table(self.table), work.open(self.table).about()["segments"]
        segment = pd.Index(names).get_indexer(table.columns["segment"])
        seed = Seed(table, frozenset(self.attributes), table.numbers("weight"), segment, table.columns["cell"], names)
        if self.method == "enumeration":
            return seed.refined(self.trees, MOST_ENUMERATED)
        return seed.pooled() if self.method == "naive" else seed

    @remembered(4)
    def seed(self, work: Work) -> Seed:
        """Return the seed in the segments that models are applied to."""
        return self.unscaled(work).scaled(self.factors)

    def names(self, work: Work) -> Sequence[str]:
        """Return the segments' names, in order."""
        return self.seed(work).segments

    def groups(self, work: Work, dimensions: Sequence[str]) -> Array:
        """Return the name of each seed household's classes in some dimensions."""
        return self.groups_in(work.table(self.table), dimensions)

    def groups_in(self, households: Table, dimensions: Sequence[str]) -> Array:
        """Return the same for other households."""
        return segment_names(households, {label: self.dimensions[label] for label in dimensions})[0]


@planned
def segments_under(plan: StudyPlan, conditions: Conditions) -> Segments:
    """Return the segments, which are the same in every scenario."""
    study, method = plan.study, conditions.aggregation
    trees = study.travel_trees(study.base) if method == "enumeration" else []
    seed = plan_seed(plan)
    return Segments(seed["seed"], seed.attributes, seed.dimensions, method, trees, conditions.factors)
