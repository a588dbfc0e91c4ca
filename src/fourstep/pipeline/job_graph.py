"""A plan's steps as Snakemake's jobs, and what each must wait for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from fourstep.engine import Result, Step
from fourstep.engine.plan import job_key
from fourstep.pipeline.preparation import PreparedStudy
from fourstep.pipeline.scenario_jobs import done_file, scenario_jobs

Wildcards = Mapping[str, str]
SCENARIO_RULE = "run_scenario"


class JobGraph:
    """The jobs of a prepared `study`, found by their rules and wildcards.

    `scenario_steps` has the steps of each scenario that runs as one job. Other jobs wait for that job's `done_file`.
    Those steps' own jobs only wait for it too, so that their results can still be named as targets.
    """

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
        self.scenario_steps = scenario_jobs(study.plan, study.size)
        self._done_files = {
            step.fingerprint: done_file(scenario) for scenario, steps in self.scenario_steps.items() for step in steps
        }

    def step(self, rule: str, wildcards: Wildcards) -> Step | None:
        """Return the step that a job runs, if the study has it."""
        return self._steps.get(job_key(rule, wildcards))

    def steps_run_by(self, rule: str, wildcards: Wildcards) -> list[Step]:
        """Return the steps that a job runs itself: none, one, or those of a whole scenario."""
        if rule == SCENARIO_RULE:
            return self.scenario_steps.get(wildcards["scenario"], [])
        step = self.step(rule, wildcards)
        return [] if step is None or self.done_file_of(step.first_result) else [step]

    def done_file_of(self, result: Result) -> str | None:
        """Return the file that stands for a result, if a whole scenario's job makes it."""
        return self._done_files.get(result.fingerprint)

    def files_awaited(self, results: Iterable[Result]) -> list[str]:
        """Return the files that a job waits for, in order to read some results."""
        return list(dict.fromkeys(self.done_file_of(result) or result.path for result in results))

    def shared_outputs(self, rule: str, wildcards: Wildcards) -> dict[str, str]:
        """Return the target of each of a job's outputs, if they are all links to another scenario's results."""
        paths = self.study.plan.shared_jobs.get(job_key(rule, wildcards), ())
        return {path: self._links[path].path for path in paths}

    def links_to(self, steps: Iterable[Step]) -> dict[str, str]:
        """Return the links that other scenarios have to some steps' results, with their targets."""
        return {path: target for step in steps for path, target in self._links_by_step[step.fingerprint].items()}

    def followers(self, steps: Sequence[Step]) -> list[Step]:
        """Return the steps of other jobs that follow one of a job's own, in running order."""
        leaders = {step.fingerprint for step in steps if step.leads}
        own = {step.fingerprint for step in steps}
        return [step for step in self.study.plan.steps if step.follows in leaders and step.fingerprint not in own]

    def lost_links(self) -> dict[str, str]:
        """Return the links that are out of date although their targets are not. A target's job makes the others."""
        stale = self.study.stale
        return {path: target.path for path, target in self._links.items() if path in stale and target.path not in stale}

    def direct_inputs(self, steps: Sequence[Step], also_of: Collection[str] = ()) -> list[Result]:
        """Return the results that a job's steps read from other jobs, without those that the rest were made from.

        Snakemake needs no more to order the jobs, and the rule graph then shows the model's chain. An input that is
        left out is still upstream of the job, so its own stamp has it made first when it is missing or stale. The
        results of the rules in `also_of` are never left out.
        """
        own = {step.fingerprint for step in steps}
        inputs = dict.fromkeys(result for step in steps for result in step.inputs if result.fingerprint not in own)
        makers = {result.fingerprint for result in inputs}
        implied = {earlier for maker in makers for earlier in self._upstream[maker]}
        return [result for result in inputs if result.fingerprint not in implied or result.rule in also_of]

    def final_outputs(self) -> list[str]:
        """Return the outputs of the steps that no other reads. All other steps are upstream of these."""
        steps = self.study.plan.steps
        read = {result.fingerprint for step in steps for result in step.inputs}
        unread = [result for step in steps if step.fingerprint not in read for result in step.results.values()]
        stale_scenarios = [file for file in map(done_file, self.scenario_steps) if file in self.study.stale]
        return list(dict.fromkeys([*self.files_awaited(unread), *stale_scenarios]))
