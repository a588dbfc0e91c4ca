"""A plan's steps as Snakemake's jobs, and what each must wait for."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from fourstep.engine import Result, Step
from fourstep.engine.plan import job_key
from fourstep.pipeline.preparation import PreparedStudy

Wildcards = Mapping[str, str]


class JobGraph:
    """The jobs of a prepared `study`, found by their rules and wildcards."""

    def __init__(self, study: PreparedStudy) -> None:
        self.study = study
        self._links = study.plan.links
        self._steps = {job_key(step.rule, step.wildcards): step for step in study.plan.steps}
        self._upstream: dict[str, set[str]] = {}  # by a step's fingerprint, those of all steps that it rests on
        for step in study.plan.steps:
            makers = {result.fingerprint for result in step.inputs}
            self._upstream[step.fingerprint] = makers.union(*(self._upstream[maker] for maker in makers))
        self._links_by_step: dict[str, dict[str, str]] = defaultdict(dict)
        for path, target in self._links.items():
            self._links_by_step[target.fingerprint][path] = target.path

    def step(self, rule: str, wildcards: Wildcards) -> Step | None:
        """Return the step that a job runs, if the study has it."""
        return self._steps.get(job_key(rule, wildcards))

    def shared_outputs(self, rule: str, wildcards: Wildcards) -> dict[str, str]:
        """Return the target of each of a job's outputs, if they are all links to another scenario's results."""
        paths = self.study.plan.shared_jobs.get(job_key(rule, wildcards), ())
        return {path: self._links[path].path for path in paths}

    def links_to(self, step: Step) -> dict[str, str]:
        """Return the links that other scenarios have to a step's results, with their targets."""
        return self._links_by_step.get(step.fingerprint, {})

    def followers(self, step: Step) -> list[Step]:
        """Return the steps that follow one, in running order."""
        return [other for other in self.study.plan.steps if other.follows == step.fingerprint] if step.leads else []

    def lost_links(self) -> dict[str, str]:
        """Return the links that are out of date although their targets are not. A target's job makes the others."""
        stale = self.study.stale
        return {path: target.path for path, target in self._links.items() if path in stale and target.path not in stale}

    def direct_inputs(self, step: Step, also_of: Collection[str]) -> list[Result]:
        """Return the results that a step reads, without those that its other inputs were made from.

        Snakemake needs no more to order the jobs, and the rule graph then shows the model's chain. An input that is
        left out is still upstream of the job, so its own stamp has it made first when it is missing or stale. The
        results of the rules in `also_of` are never left out.
        """
        makers = {result.fingerprint for result in step.inputs}
        implied = {earlier for maker in makers for earlier in self._upstream[maker]}
        return [result for result in step.inputs if result.fingerprint not in implied or result.rule in also_of]

    def final_outputs(self) -> list[str]:
        """Return the outputs of the steps that no other reads. All other steps are upstream of these."""
        steps = self.study.plan.steps
        read = {result.fingerprint for step in steps for result in step.inputs}
        return [path for step in steps if step.fingerprint not in read for path in step.outputs().values()]
