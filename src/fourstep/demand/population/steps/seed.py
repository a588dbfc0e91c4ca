"""The seed: the survey's households, or others such as PUMS, and their persons."""

from collections.abc import Mapping

import numpy as np

from fourstep.arrays import FloatArray
from fourstep.demand.population.persons import HOME, STANDS_FOR, by_household, in_households, read_persons
from fourstep.demand.population.seed import Seed
from fourstep.demand.population.settings import SeedSettings
from fourstep.engine import Record, Result, Step, Work, planned
from fourstep.errors import Problems
from fourstep.schema import Formula
from fourstep.sources.tables import read_source
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.survey.columns import households_in, map_columns, segment_names
from fourstep.survey.steps.observations import survey_inputs
from fourstep.table import Table
from fourstep.table.selection import classify

DimensionFormulas = Mapping[str, Mapping[str, Formula]]  # the condition of each class of each dimension


class ControlledQuantity(Record):
    """What a control counts: the `total` of an expression, or the members of each of its `categories`.

    It counts households, or the seed's `persons` if it is `of_persons`.
    """

    control: str
    total: Formula | None
    categories: Mapping[str, str]
    of_persons: bool

    def incidence(self, seed: Table, persons: Table | None) -> FloatArray:
        """Return what each household adds to each count, as (households, counts)."""
        if persons is None or not self.of_persons:
            return self._of_rows(seed)
        home, amounts = persons.columns[HOME], self._of_rows(persons).T * persons.numbers(STANDS_FOR)
        return np.stack([np.bincount(home, each, len(seed)) for each in amounts], axis=1)

    def _of_rows(self, table: Table) -> FloatArray:
        if self.total is not None:
            return table.finite(self.total)[:, None]
        category = classify(table, self.categories, f"weighting.controls.{self.control}", exclusive=True)
        return np.eye(len(self.categories))[category]

    def cell_incidence(self, seed: Seed, persons: Table | None = None) -> FloatArray:
        """Return the same for one household of each cell."""
        return self.incidence(seed.table, persons)[np.unique(seed.cell, return_index=True)[1]]


class BuildSeed(Step):
    """Put the seed in segments and cells. Without `settings` it is the `surveyed` households.

    `of_persons` has the attributes of its persons, if the study uses any.
    """

    settings: SeedSettings | None
    surveyed: Result | None
    surveyed_persons: Result | None
    attributes: list[str]
    of_persons: list[str]
    dimensions: DimensionFormulas
    controls: Mapping[str, ControlledQuantity]

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(seed="inputs/seed", persons="inputs/seed_persons")

    def run(self, work: Work) -> None:
        table = survey = None if self.surveyed is None else work.table(self.surveyed)
        persons = None if self.surveyed_persons is None else work.table(self.surveyed_persons)
        if self.settings is not None:
            table = by_household(read_source(self.settings, work.notes), self.settings, work.notes)
            table, listed = households_in(table, self.settings, work.notes)
            table = map_columns(table, self.settings.columns, work.notes)
            if self.settings.persons is not None:
                persons = read_persons(self.settings.persons, table, listed, work.notes)
        assert table is not None
        if persons is None or not self.of_persons:
            persons = Table({"household": np.zeros(0, str)}, "no persons")
        else:
            is_weighted = self.settings is None and "weight" in persons.columns
            persons = in_households(persons, self.of_persons, table, self.attributes, is_weighted)
        segment, segments = segment_names(table, self.dimensions)
        if survey is not None:
            absent = ~np.isin(survey.columns["segment"], segments)
            survey.refuse(
                absent, f"a household's segment has no member in the seed, {table.source}", "Merge it with another."
            )
        problems, traits = Problems(), [np.unique(segment, return_inverse=True)[1][:, None].astype(float)]
        for counted in self.controls.values():
            with problems.catch():
                traits.append(counted.incidence(table, persons))
        problems.raise_any()
        cell = np.unique(np.hstack(traits), axis=0, return_inverse=True)[1]
        columns = {label: table.columns[label] for label in ("household", "weight", *self.attributes)}
        seed = Table(
            columns | {"segment": segment, "cell": cell}, table.source, table.rows, table.decimal, table.listed
        )
        work.write_table("seed", seed, segments=segments)
        work.write_table("persons", persons)


@planned
def plan_seed(plan: StudyPlan) -> BuildSeed:
    """Return the step that builds the seed."""
    config, survey, controls = plan.study.config, survey_inputs(plan), {}
    for label, control in config.weighting.controls.items():
        categories = {k: str(category.when) for k, category in (control.categories or {}).items()}
        total = control.total.of if control.total else None
        of_persons = not control.attributes.isdisjoint(config.of_persons)
        controls[label] = ControlledQuantity(label, total, categories or plan.study.counted(label), of_persons)
    has_persons = plan.study.has_travellers or any(counted.of_persons for counted in controls.values())
    step = BuildSeed(
        config.weighting.seed,
        survey.households if survey else None,
        survey.persons if survey and has_persons and config.weighting.seed is None else None,
        config.attributes,
        config.of_persons if has_persons else [],
        config.household_dimensions,
        controls,
    )
    return plan.add(step)


@in_phase(Phase.INPUTS)
def _plan_seed(plan: StudyPlan, conditions: Conditions) -> None:
    plan_seed(plan)
