"""What a job needs to plan scenarios and run their steps by itself."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import field

from fourstep.appraisal.settings import Appraisal
from fourstep.choice.models.base import Model
from fourstep.engine import Cost, Record, Result, StudySize
from fourstep.engine.records import UserFile
from fourstep.engine.stores import Store, in_memory, scratch
from fourstep.expressions import Expr
from fourstep.fields import files_of
from fourstep.locations import RESULTS
from fourstep.machine import SMALL_REGION
from fourstep.pipeline.planning import base_results, plan_base
from fourstep.report.settings import Report
from fourstep.steps.planning import StudyPlan
from fourstep.study.config import Config
from fourstep.study.scenarios import BASE, Changes, Scenario
from fourstep.study.study import Study
from fourstep.validation.settings import Guidelines
from fourstep.zones.steps.zones import size_of


class Members(Record):
    """Some scenarios, by their `layers` of changes and the `files` that they swap in, and the `shared` results.

    Those are the base's, and those of the study's other `references`. Planning a scenario takes time too,
    so it is left to the job. `each` is about what one costs.
    """

    config: Config
    models: dict[str, Model]
    layers: Mapping[str, list[Changes]]
    references: Mapping[str, list[Changes]]
    files: list[UserFile]
    shared: list[Result]
    traveller_trees: list[Expr]
    each: Cost = field(compare=False)

    def plan(self, sources: Mapping[str, str]) -> StudyPlan:
        """Return the base's plan, in a study of these scenarios alone. It may name no file but the `sources`."""
        known = {BASE: [], **self.references, **self.layers}
        scenarios = {label: Scenario(label, self.config, layers) for label, layers in known.items()}
        references = [scenarios[label] for label in self.references]
        study = Study({}, self.config, self.models, {}, scenarios, references, [], self.traveller_trees)
        return plan_base(study, sources.__getitem__)


def members(plan: StudyPlan, labels: Iterable[str]) -> Members:
    """Return some of the study's scenarios."""
    study, size, scenarios = plan.study, size_of(plan), [plan.study.scenarios[label] for label in labels]
    swapping = {repr([layer.files for layer in s.layers if layer.files]): s for s in (*scenarios, *study.references)}
    costs = [step.cost(size) for step in plan.steps if step.scenario == BASE]
    each = Cost(sum(c.minutes for c in costs), max(c.held for c in costs), sum(c.written for c in costs))
    rates = Appraisal(outside_costs=study.config.appraisal.outside_costs)
    return Members(
        study.config.model_copy(
            update={"realism": {}, "guidelines": Guidelines(), "report": Report(), "appraisal": rates}
        ),
        study.models,
        {scenario.name: list(scenario.layers) for scenario in scenarios},
        {scenario.name: list(scenario.layers) for scenario in study.references},
        [UserFile(file) for scenario in swapping.values() for file in files_of(scenario.config)],
        base_results(plan),
        study.traveller_trees,
        each,
    )


def passing_store(size: StudySize) -> AbstractContextManager[Store]:
    """Give a store for results that are not kept: memory, unless the region is large."""
    return nullcontext(in_memory) if size.zones < SMALL_REGION else scratch(RESULTS)
