"""What a job needs to plan scenarios and run their steps by itself."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import field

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
    """The scenarios of one job, with all that it needs to plan them. Planning takes time, so it is left to the job.

    - `layers`, `references`: the changes that define each member, and each scenario that others are measured from.
    - `do_minimums`: the do-minimum of each of those that is a project's year.
    - `files`: the user's files that they read, with those that they swap in.
    - `shared`: the results of the base and of the `references`.
    - `scenario_cost`: about what one member costs.
    """

    config: Config
    models: dict[str, Model]
    layers: Mapping[str, list[Changes]]
    references: Mapping[str, list[Changes]]
    do_minimums: Mapping[str, str]
    files: list[UserFile]
    shared: list[Result]
    traveller_trees: list[Expr]
    scenario_cost: Cost = field(compare=False)

    def plan(self, sources: Mapping[str, str]) -> StudyPlan:
        """Return the base's plan, in a study of only these scenarios. It may name no file but the `sources`."""
        all_layers = {BASE: [], **self.references, **self.layers}
        scenarios = {
            label: Scenario(label, self.config, layers, do_minimum=self.do_minimums.get(label))
            for label, layers in all_layers.items()
        }
        references = [scenarios[label] for label in self.references]
        study = Study(
            documents={},
            config=self.config,
            models=self.models,
            changes={},
            scenarios=scenarios,
            references=references,
            conversions=[],
            whole_trees=self.traveller_trees,
        )
        return plan_base(study, sources.__getitem__)


def members(plan: StudyPlan, labels: Iterable[str]) -> Members:
    """Return some of the study's scenarios, as the members of a job."""
    study = plan.study
    scenarios = [study.scenarios[label] for label in labels]
    scenario_cost = _scenario_cost(plan)
    return Members(
        config=_without_review_settings(study.config),
        models=study.models,
        layers={scenario.name: list(scenario.layers) for scenario in scenarios},
        references={scenario.name: list(scenario.layers) for scenario in study.references},
        do_minimums={year.name: year.do_minimum for year in (*scenarios, *study.references) if year.do_minimum},
        files=_files_read([*scenarios, *study.references]),
        shared=base_results(plan),
        traveller_trees=study.traveller_trees,
        scenario_cost=scenario_cost,
    )


def _without_review_settings(config: Config) -> Config:
    """Reset the settings that no member's steps read, so that an edit of them reruns no batch."""
    appraisal = config.appraisal.for_accounts()
    defaults = {"realism": {}, "guidelines": Guidelines(), "report": Report(), "appraisal": appraisal}
    return config.model_copy(update=defaults)


def _files_read(scenarios: Iterable[Scenario]) -> list[UserFile]:
    """Return the user's files that some scenarios read. Of those that swap in the same files, one is looked at."""
    by_swapped_files = {}
    for scenario in scenarios:
        swapped = [layer.files for layer in scenario.layers if layer.files]
        by_swapped_files[repr(swapped)] = scenario
    return [UserFile(file) for scenario in by_swapped_files.values() for file in files_of(scenario.config)]


def _scenario_cost(plan: StudyPlan) -> Cost:
    """Return the cost of the base's steps, run one after another."""
    size = size_of(plan)
    costs = [step.cost(size) for step in plan.steps if step.scenario == BASE]
    return Cost(
        minutes=sum(cost.minutes for cost in costs),
        held=max(cost.held for cost in costs),
        written=sum(cost.written for cost in costs),
    )


def temporary_store(size: StudySize) -> AbstractContextManager[Store]:
    """Give a store for results that are not kept: memory, unless the region is large."""
    return nullcontext(in_memory) if size.zones < SMALL_REGION else scratch(RESULTS)
