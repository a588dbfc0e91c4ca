"""What the rule files ask of the library.

The rules are written from the configuration alone. The study is planned later, when Snakemake first asks for a job's
inputs, since by then it knows the user's own rules too. If those make some of the study's files, every job waits for
a checkpoint that needs these files, and the study is planned after it.
"""

import math
import os
import pickle
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fourstep.choice.models.names import model_name
from fourstep.engine import Step
from fourstep.engine.cost import INTERPRETER_BYTES
from fourstep.engine.freshness import STAMPS, discard_unwanted_ahead, retire_leftovers, set_stamp, stamp_of
from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE
from fourstep.machine import SMALL_REGION, escape_output, release_memory
from fourstep.pipeline import handover
from fourstep.pipeline.check import check_study
from fourstep.pipeline.entry import MADE_INPUTS, inside, only_run
from fourstep.pipeline.execution import JobOrder
from fourstep.pipeline.folder import config_document, outline_config, plan_study, sound_study
from fourstep.pipeline.job import ERROR, SOCKET
from fourstep.pipeline.job_graph import JobGraph, Wildcards
from fourstep.pipeline.made_inputs import made_inputs, path_from
from fourstep.pipeline.planning import subject_modules
from fourstep.pipeline.preparation import PreparedStudy, prepare, prepare_in
from fourstep.pipeline.scenario_jobs import done_file
from fourstep.pipeline.snakemake_internals import WorkflowView, name_python_for_shell
from fourstep.pipeline.subjects import RESULT_FOLDERS
from fourstep.sources.hashes import digest
from fourstep.sources.results import read_about
from fourstep.study.scenarios import BASE
from fourstep.summary.briefs import discard_briefs

OTHERS = "every rule that is not named"
LINKS_MADE = f"{STAMPS}/links"  # the output of the rule `reuse`
INPUTS_MADE = MADE_INPUTS.as_posix() + "/{inputs}"  # the output of the checkpoint `make_inputs`
_MOST_THREADS = 8
_UNTIL_EXIT = ExitStack()
_JOBS_BY_STUDY: dict[tuple[Path, str], "StudyJobs"] = {}
InputFunction = Callable[[Wildcards], list[str]]


@dataclass(frozen=True)
class SnakefileNames:
    """The globals of those names that Snakemake gives a Snakefile."""

    ancient: Callable[[str], str]
    local: Callable[[str], str]
    checkpoints: Any
    logger: Any


def study_jobs_of(workflow: WorkflowView, overrides: Mapping[str, object], names: SnakefileNames) -> "StudyJobs":
    """Return a study's jobs. They are made once, although each `use rule` of a module reads its Snakefile again."""
    folder = Path(workflow.prefixed(CONFIG_FILE).removesuffix(CONFIG_FILE))
    key = (folder.resolve(), repr(overrides))
    if key not in _JOBS_BY_STUDY:
        _JOBS_BY_STUDY[key] = StudyJobs(folder, workflow, dict(overrides), names)
    return _JOBS_BY_STUDY[key]


class StudyJobs:
    """The steps of the study in a `folder` as Snakemake's jobs. `overrides` go over its configuration."""

    def __init__(
        self, folder: Path, workflow: WorkflowView, overrides: Mapping[str, object], names: SnakefileNames
    ) -> None:
        self._folder = folder
        self._workflow = workflow
        self._overrides = overrides
        self._names = names
        self._graph: JobGraph | None = None
        self._has_started = False
        self._unlisted_inputs: Iterator[list[str]] | None = None
        self._made_inputs: dict[str, list[str]] = {}  # the inputs of each of the checkpoint's jobs, by its wildcard
        name_python_for_shell()
        escape_output()
        with self._reporting_mistakes(), inside(folder):
            paths = ("results/summary.parquet", "resources/zones.csv")
            if any(Path(workflow.prefixed(path)) != folder / path for path in paths):
                raise InputError("a study's folders stay together. Use the module's `prefix`, not `replace_prefix`.")
            subject_modules()  # a plan needs them, and one that is to be handed over is still being checked
            self._checked_study: PreparedStudy | None = handover.receive()
            if self._checked_study and (self._checked_study.folder != Path.cwd() or overrides):
                self._checked_study = None
            self._document = config_document(overrides)
            self.config = self._checked_study.plan.study if self._checked_study else outline_config(self._document)

    # What the rules' directives are given

    def models(self, *roles: str) -> str:
        """Return a pattern for the names of the models that have some roles, such as "mode"."""
        files = self.config.model_files()
        return pattern_of(model_name(file) for role in roles for file in files[role])

    def reads(self, rule: str, shown: Sequence[str] = (), **named: str | Sequence[str]) -> dict[str, InputFunction]:
        """Return a rule's inputs: under each name the results of some rules, and the user's files and its stamp.

        The step's record says which scenario's results they are. A job is refused if it reads those of another rule.
        It lists only the results that its others were not made from, and those of the rules that are to be `shown`.
        """
        makers = {name: [rules] if isinstance(rules, str) else rules for name, rules in named.items()}
        declared = {maker for rules in makers.values() for maker in rules}

        def results_of(rules: Sequence[str]) -> InputFunction:
            def paths(wildcards: Wildcards) -> list[str]:
                graph = self._planned()
                inputs = graph.direct_inputs(graph.steps_run_by(rule, wildcards), also_of=shown)
                return graph.files_awaited(
                    result for result in inputs if (result.rule if result.rule in declared else OTHERS) in rules
                )

            return paths

        def files(wildcards: Wildcards) -> list[str]:
            graph = self._planned()
            if links := graph.shared_outputs(rule, wildcards):
                return [*links.values(), stamp_of(links)]
            step = graph.step(rule, wildcards)
            if step and (of_scenario := graph.done_file_of(step.first_result)):
                return [of_scenario]
            steps = graph.steps_run_by(rule, wildcards)
            if not steps:  # no such file exists, so Snakemake tries the next rule
                return [f"a {rule} job, which the study does not have"]
            undeclared = {result.rule for step in steps for result in step.inputs} - declared
            if undeclared and OTHERS not in declared:
                raise ValueError(f"the rule {rule} does not say that it reads the results of {sorted(undeclared)}")
            # A file's content tells a change, and not its date.
            user_files = dict.fromkeys(file for step in steps for file in step.sources)
            sources = [self._names.ancient(self._names.local(path_from(self._folder, file))) for file in user_files]
            outputs = step.outputs().values() if step else [done_file(wildcards["scenario"])]
            return [*sources, stamp_of(outputs)]

        return {name: results_of(rules) for name, rules in makers.items()} | {"files": files}

    def order(self, rule: str) -> Callable[[Wildcards], "_PickledOrder | None"]:
        """Return the parameter that tells a rule's script what to do."""

        def order_of_job(wildcards: Wildcards) -> _PickledOrder | None:
            if self._graph is None:
                return None
            steps = self._graph.steps_run_by(rule, wildcards)
            links = self._graph.links_to(steps) if steps else self._graph.shared_outputs(rule, wildcards)
            followers = self._graph.followers(steps)
            return _PickledOrder(JobOrder(self._folder, steps, links, self._graph.study.checked, followers))

        return order_of_job

    def needs(self, rule: str) -> dict[str, Callable[[Wildcards, int], int]]:
        """Return what to ask of a cluster, generously. Each retry asks for that much more."""

        def estimate(wildcards: Wildcards) -> tuple[float, float]:
            """Return the job's bytes and minutes."""
            if self._graph is None:
                return INTERPRETER_BYTES, 0
            size = self._graph.study.size
            costs = [step.cost(size) for step in self._graph.steps_run_by(rule, wildcards)]
            memory = max((cost.memory(size) for cost in costs), default=INTERPRETER_BYTES)
            return memory, sum(cost.minutes for cost in costs)

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            memory, _ = estimate(wildcards)
            return int(attempt * memory / 1e6)

        def runtime(wildcards: Wildcards, attempt: int) -> int:
            _, minutes = estimate(wildcards)
            return attempt * math.ceil(10 + minutes)

        return {"mem_mb": mem_mb, "runtime": runtime}

    def threads_for_pairs(self, wildcards: Wildcards) -> int:
        """Return the threads of a step over zone pairs. A small region gains more from running jobs side by side."""
        is_large = self._graph is not None and self._graph.study.size.zones >= SMALL_REGION
        return _MOST_THREADS if is_large else 1

    def threads_beside_others(self, wildcards: Wildcards) -> int:
        """Return those of a step that has others ready beside it. On one machine it takes half of the cores."""
        most = self.threads_for_pairs(wildcards)
        cores = self._workflow.local_cores
        return min(most, max(1, cores // 2)) if cores else most

    def threads_for_benefits(self, wildcards: Wildcards) -> int:
        """Return those for measuring benefits, of which the base has none."""
        return 1 if wildcards["scenario"] == BASE else self.threads_for_pairs(wildcards)

    def targets(self, wildcards: Wildcards) -> list[str]:
        """Return the inputs of the rule `all`."""
        graph = self._planned()
        return [*graph.final_outputs(), LINKS_MADE] if graph.lost_links() else graph.final_outputs()

    def targets_of_lost_links(self, wildcards: Wildcards) -> list[str]:
        """Return the inputs of the rule `reuse`."""
        return list(dict.fromkeys(self._planned().lost_links().values()))

    def order_for_lost_links(self, wildcards: Wildcards) -> "_PickledOrder | None":
        """Return the parameter of the rule `reuse`."""
        return _PickledOrder(JobOrder(self._folder, [], self._graph.lost_links())) if self._graph else None

    def inputs_to_make(self, wildcards: Wildcards) -> list[str]:
        """Return the inputs of the checkpoint `make_inputs`."""
        return [self._names.local(path) for path in self._made_inputs[wildcards["inputs"]]]

    # The handlers

    def start(self) -> None:
        """Lock the folder and check the data, unless `fourstep run` has done so, or the data is still to be made."""
        self._has_started = True
        if not self._workflow.is_local:  # a cluster's job must do its work where the cluster has put it
            os.environ.pop(SOCKET, None)
        with self._reporting_mistakes(), inside(self._folder):
            if os.environ.get(handover.LOCKED_FOLDER) != str(Path.cwd()):
                _UNTIL_EXIT.enter_context(only_run())
            if self._graph is None:
                return
            if self._checked_study is None:
                check_study(self._overrides, thorough=False)
                release_memory()
            discard_briefs(self._graph.study.plan.results)

    def finish(self) -> None:
        """Retire old results. Then fail if a scenario has failed in a batch, which goes on past one that does."""
        if self._graph is None:  # only the user's own rules have run
            return
        plan = self._graph.study.plan
        with self._reporting_mistakes(), inside(self._folder):
            retire_leftovers(plan, RESULT_FOLDERS)
            discard_unwanted_ahead(plan)
            if failures := _failures_in_batches(plan.steps):
                raise InputError(*failures)

    # Planning

    def _planned(self) -> JobGraph:
        """Return the jobs. While some inputs are still to be made, this raises the checkpoint's exception."""
        if self._graph is None:
            if self._workflow.is_main_process:
                self._wait_for_made_inputs()
            with self._reporting_mistakes():
                self._graph = JobGraph(self._prepare())
            if self._workflow.is_main_process and self._graph.lost_links():
                (self._folder / LINKS_MADE).unlink(missing_ok=True)
        return self._graph

    def _wait_for_made_inputs(self) -> None:
        """Pass the checkpoint for the settings files, and then for the data files that those name."""
        if self._unlisted_inputs is None:
            self._unlisted_inputs = made_inputs(
                self._folder, self.config, self._document, self._workflow.rule_outputs()
            )
        for wildcard in self._made_inputs:
            self._names.checkpoints.make_inputs.get(inputs=wildcard)
        for files in self._unlisted_inputs:
            if not files:
                continue
            earlier_outputs = [self._checkpoint_output(wildcard) for wildcard in self._made_inputs]
            wildcard = digest(files)[:16]
            output = self._checkpoint_output(wildcard)
            # Snakemake leaves a missing file unmade if the targets are there, and the study would then go unplanned.
            stamp = self._folder / stamp_of([output])
            set_stamp(stamp, must_run=not all(map(os.path.exists, [*files, output])))
            self._made_inputs[wildcard] = [*files, *earlier_outputs, stamp.as_posix()]
            self._names.checkpoints.make_inputs.get(inputs=wildcard)

    def _checkpoint_output(self, wildcard: str) -> str:
        return path_from(self._folder, INPUTS_MADE.format(inputs=wildcard))

    def _prepare(self) -> PreparedStudy:
        if self._made_inputs:
            self._checked_study = None
            if config_document(self._overrides, self._folder) != self._document:
                raise InputError(f"{CONFIG_FILE} has changed since Snakemake read the rules. Run it again.")
        jobs_may_be_running = self._has_started or bool(self._made_inputs)
        if jobs_may_be_running and self._folder != Path():
            return prepare_in(self._folder, self._overrides, self._has_started)
        with inside(self._folder):
            if self._checked_study:
                return self._checked_study.with_renewed_stamps()
            if self._workflow.is_main_process:
                return prepare(self._overrides, self._has_started)
            return PreparedStudy.of(plan_study(sound_study(self._overrides)))

    @contextmanager
    def _reporting_mistakes(self) -> Iterator[None]:
        """End the process at a user's mistake. Snakemake would show any other exception with its traceback."""
        try:
            yield
        except InputError as error:
            lines = "\n".join(ERROR + problem for problem in error.problems)
            self._names.logger.error(lines, extra={"problems": error.problems})
            raise SystemExit(1) from None


def _failures_in_batches(steps: Iterable[Step]) -> list[str]:
    failures = []
    for step in steps:
        if step.has_parts:
            for scenario, causes in read_about(step.first_result.path).get("failed", {}).items():
                failures += [f"the scenario {scenario} failed: {cause}" for cause in causes]
    return failures


def pattern_of(names: Iterable[str]) -> str:
    """Return a regular expression for any one of some names."""
    return "|".join(map(re.escape, dict.fromkeys(names))) or "(?!)"


class _PickledOrder:
    """An order that reaches the script as bytes, so that the script need import nothing to pass it on.

    Snakemake does not compare parameters of this kind between runs. The fingerprint does that.
    """

    def __init__(self, order: JobOrder) -> None:
        self.order = order

    def __reduce__(self) -> tuple[object, ...]:
        return bytes, (pickle.dumps(self.order),)

    def __repr__(self) -> str:
        return self.order.title
