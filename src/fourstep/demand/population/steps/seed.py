"""The step that builds the seed: the survey's households, or others such as PUMS, and their persons."""

from collections.abc import Mapping

from fourstep.demand.population.incidence import ControlledQuantity
from fourstep.demand.population.persons import in_households
from fourstep.demand.population.seed_table import read_seed, require_segments_in_seed, seed_table, weighting_cells
from fourstep.demand.population.settings import SeedSettings
from fourstep.demand.population.travellers import Dimensions
from fourstep.engine import Result, Step, Work, planned
from fourstep.steps.planning import Conditions, Phase, StudyPlan, in_phase
from fourstep.survey.columns import segment_names
from fourstep.survey.members import no_persons
from fourstep.survey.steps.observations import survey_inputs
from fourstep.table import Table


class BuildSeed(Step):
    """Put the seed's households in segments and cells. Without `settings`, they are the `surveyed` households."""

    settings: SeedSettings | None
    surveyed: Result | None
    surveyed_persons: Result | None
    attributes: list[str]  # of households
    of_persons: list[str]  # the attributes of persons, if the study uses any
    dimensions: Dimensions
    controls: Mapping[str, ControlledQuantity]

    is_early = True

    def outputs(self) -> dict[str, str]:
        return self.in_folder(seed="inputs/seed", persons="inputs/seed_persons")

    def run(self, work: Work) -> None:
        households, persons = self._sample(work)
        if persons is None or not self.of_persons:
            persons = no_persons()
        else:
            is_weighted = self.settings is None and "weight" in persons.columns
            persons = in_households(persons, self.of_persons, households, self.attributes, is_weighted)
        segment, segments = segment_names(households, self.dimensions)
        if self.surveyed is not None:
            require_segments_in_seed(work.table(self.surveyed), segments, households.source)
        cell = weighting_cells(households, persons, segment, self.controls.values())
        work.write_table("seed", seed_table(households, self.attributes, segment, cell), segments=segments)
        work.write_table("persons", persons)

    def _sample(self, work: Work) -> tuple[Table, Table | None]:
        """Return the households, and their persons if there are any."""
        if self.settings is not None:
            return read_seed(self.settings, work.notes)
        assert self.surveyed is not None
        persons = None if self.surveyed_persons is None else work.table(self.surveyed_persons)
        return work.table(self.surveyed), persons


@planned
def plan_seed(plan: StudyPlan) -> BuildSeed:
    """Return the step that builds the seed."""
    config = plan.study.config
    survey = survey_inputs(plan)
    controls = {label: _controlled_quantity(plan, label) for label in config.weighting.controls}
    has_persons = plan.study.has_travellers or any(quantity.of_persons for quantity in controls.values())
    step = BuildSeed(
        settings=config.weighting.seed,
        surveyed=survey.households if survey else None,
        surveyed_persons=survey.persons if survey and has_persons and config.weighting.seed is None else None,
        attributes=config.attributes,
        of_persons=config.of_persons if has_persons else [],
        dimensions=config.household_dimensions,
        controls=controls,
    )
    return plan.add(step)


def _controlled_quantity(plan: StudyPlan, label: str) -> ControlledQuantity:
    config = plan.study.config
    control = config.weighting.controls[label]
    categories = {name: str(category.when) for name, category in (control.categories or {}).items()}
    return ControlledQuantity(
        control=label,
        total=control.total.of if control.total else None,
        categories=categories or plan.study.counted(label),
        of_persons=not control.attributes.isdisjoint(config.of_persons),
    )


@in_phase(Phase.INPUTS)
def _plan_seed(plan: StudyPlan, conditions: Conditions) -> None:
    plan_seed(plan)
