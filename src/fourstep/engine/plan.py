"""The plan: the steps that a study needs. Steps with the same fingerprint are merged, so results are reused."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cache, wraps
from typing import Any, Generic, TypeVar, cast

from fourstep.engine.records import Result
from fourstep.engine.step import Step
from fourstep.sources.geometry import companions
from fourstep.sources.hashes import hash_file
from fourstep.units import Units

T = TypeVar("T")
U = TypeVar("U")
S = TypeVar("S", bound=Step)
F = TypeVar("F", bound=Callable[..., Any])
JobKey = tuple[str, frozenset[tuple[str, str]]]  # a rule, and the values of its wildcards


def job_key(rule: str, wildcards: Mapping[str, str]) -> JobKey:
    """Return the key that identifies one Snakemake job."""
    return rule, frozenset(wildcards.items())


class Plan(Generic[T]):
    """The steps of a `study`, in an order in which they can run.

    - `results`: the result for each output path. Where two steps were merged, both paths have the first's result.
    - `shared_jobs`: the output paths of each job that computes nothing, and only links to another's results.
    - `memo`: the cached values of the functions marked `planned`.
    - `units`: the study's units, or None for the defaults.

    `hash_of` returns the hash of a user's file, from its path.
    """

    def __init__(self, study: T, hash_of: Callable[[str], str] = hash_file, units: Units | None = None) -> None:
        self.study = study
        self.units = None if units == Units() else units
        self.results: dict[str, Result] = {}
        self.shared_jobs: dict[JobKey, tuple[str, ...]] = {}
        self.memo: dict[object, object] = {}
        self._steps: dict[str, Step] = {}  # by fingerprint
        self._hash_of: Callable[[str], str] = cache(hash_of)

    def add(self, step: S) -> S:
        """Add a step, and return it, or an earlier one that computes the same."""
        files = [part for file in step.contents.files for part in companions(file)]
        if files or self.units:
            step = replace(step, sources={file: self._hash_of(file) for file in files}, units=self.units)
        first = self._steps.setdefault(step.fingerprint, step)
        outputs = step.outputs()
        for key, path in outputs.items():
            if self.results.setdefault(path, first[key]) != first[key]:
                raise ValueError(f"two different steps would write {path}")
        if all(_is_link(path, first[key]) for key, path in outputs.items()):
            self.shared_jobs[job_key(step.rule, step.wildcards)] = tuple(outputs.values())
        return cast(S, first)

    @property
    def steps(self) -> list[Step]:
        """Every step, each after those that it reads."""
        return list(self._steps.values())

    def steps_of(self, kind: type[S]) -> list[S]:
        """Return the steps of one class."""
        return [step for step in self._steps.values() if isinstance(step, kind)]

    def maker(self, result: Result) -> Step:
        """Return the step that makes a result."""
        return self._steps[result.fingerprint]

    def upstream(self, *results: Result) -> list[Step]:
        """Return the steps that make some results, and all that those depend on, in running order."""
        wanted = {result.fingerprint for result in results}
        steps = []
        for step in reversed(self._steps.values()):
            if step.fingerprint in wanted:
                wanted.update(result.fingerprint for result in step.inputs)
                steps.append(step)
        return steps[::-1]

    @property
    def links(self) -> dict[str, Result]:
        """The paths in scenarios' folders that are links to another's result."""
        return {path: result for path, result in self.results.items() if _is_link(path, result)}

    def branch(self) -> "Plan[T]":
        """Return a copy, to which steps can be added and then forgotten."""
        branch = copy(self)
        branch.results = dict(self.results)
        branch.shared_jobs = dict(self.shared_jobs)
        branch.memo = dict(self.memo)
        branch._steps = dict(self._steps)
        return branch

    def finished(self, study: U) -> "Plan[U]":
        """Return a copy that can be sent to another process: it has another `study`, and none of planning's caches."""
        plan = cast(Plan[U], self.branch())
        plan.study = study
        plan.memo = {}
        plan._hash_of = hash_file
        return plan


def _is_link(path: str, result: Result) -> bool:
    return path != result.path and path.startswith("results/scenarios/")


def planned(function: F) -> F:
    """Decorate a function whose first argument is a plan, so that the plan caches its values by their arguments."""

    @wraps(function)
    def recall(plan: Plan[object], *arguments: object, **named: object) -> object:
        key = (function, *arguments, *sorted(named.items()))
        if key not in plan.memo:
            plan.memo[key] = function(plan, *arguments, **named)
        return plan.memo[key]

    return cast(F, recall)
