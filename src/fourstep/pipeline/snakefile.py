"""What the Snakefile asks of the library."""

import io
import math
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fourstep.engine import Plan, Step
from fourstep.engine.freshness import renew_stamps, retire_leftovers, stamp_of
from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE
from fourstep.machine import escape_output, release_memory
from fourstep.pipeline import handover, lifeline
from fourstep.pipeline.check import check_study
from fourstep.pipeline.entry import inside, only_run
from fourstep.pipeline.execution import Order
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.handover import LOCKED
from fourstep.pipeline.interpreter import name_for_shell
from fourstep.pipeline.job import SOCKET
from fourstep.pipeline.planning import subject_modules
from fourstep.pipeline.preparation import Prepared
from fourstep.pipeline.subjects import RESULT_FOLDERS
from fourstep.sources.results import read_about
from fourstep.study.config import Config
from fourstep.summary.steps.briefs import discard_briefs

OTHERS = "every rule that is not named"
Wildcards = Mapping[str, str]
_HELD = ExitStack()  # until the process ends


class Jobs:
    """The study's steps as Snakemake's jobs. `moved` gives a path as a `module` with a `prefix` has it."""

    def __init__(self, moved: Callable[[str], str], overrides: Mapping[str, object], is_main_process: bool) -> None:
        self.folder, self.overrides = Path(moved(CONFIG_FILE).removesuffix(CONFIG_FILE)), dict(overrides)
        lifeline.watch()
        name_for_shell()
        escape_output()
        # If `fourstep run` started this Snakemake, that is the account, which it reads and keeps as UTF-8.
        if os.environ.get(LOCKED) and isinstance(sys.stderr, io.TextIOWrapper):
            sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
        with self._inside():
            if any(
                Path(moved(path)) != self.folder / path for path in ("results/summary.parquet", "resources/zones.csv")
            ):
                raise InputError("a study's folders stay together. Use the module's `prefix`, not `replace_prefix`.")
            subject_modules()  # a plan needs them, and one that is to be handed over is still being checked
            study = handover.receive()
            self.is_checked = study is not None and study.folder == Path.cwd() and not overrides
            if self.is_checked:
                os.environ.update(study.environment)
            else:
                study = Prepared.of(plan_study(sound_study(overrides)), {})
            self.plan: Plan[Config] = study.plan
            self.stale = renew_stamps(self.plan) if is_main_process else set()
        self.config, self.size, self.links = self.plan.study, study.size, self.plan.links
        self._checked = study.checked
        self._steps = {(step.rule, *sorted(step.wildcards.items())): step for step in self.plan.steps}

    def _step(self, rule: str, wildcards: Wildcards) -> Step | None:
        return self._steps.get((rule, *sorted(wildcards.items())))

    def targets(self) -> list[str]:
        """Return all that a run makes. A job makes the links to its results, so only the others need jobs."""
        links = (link for link, target in self.links.items() if link in self.stale and target.path not in self.stale)
        return [*(path for step in self.plan.steps for path in step.outputs().values()), *links]

    def one_of(self, wildcard: str, *rules: str) -> str:
        """Return a pattern for the values that a wildcard has, in some rules or in all."""
        steps = (step for step in self.plan.steps if not rules or step.rule in rules)
        return pattern_of(step.wildcards[wildcard] for step in steps if wildcard in step.wildcards)

    def reads(
        self, rule: str, ancient: Callable[[str], str], named: Mapping[str, str | Sequence[str]]
    ) -> dict[str, Callable[[Wildcards], list[str]]]:
        """Return a rule's inputs: the results of the rules that it has `named`, the user's files, and its stamp."""
        makers = {key: [rules] if isinstance(rules, str) else rules for key, rules in named.items()}
        known = {maker for rules in makers.values() for maker in rules}

        def results(rules: Sequence[str]) -> Callable[[Wildcards], list[str]]:
            def paths(wildcards: Wildcards) -> list[str]:
                inputs = step.inputs if (step := self._step(rule, wildcards)) else []
                return [result.path for result in inputs if (result.rule if result.rule in known else OTHERS) in rules]

            return paths

        def files(wildcards: Wildcards) -> list[str]:
            if (step := self._step(rule, wildcards)) is None:  # Snakemake then tries the next rule
                return [f"a {rule} job, which the study does not have"]
            if OTHERS not in known and (unnamed := {result.rule for result in step.inputs} - known):
                raise ValueError(f"the rule {rule} does not say that it reads the results of {sorted(unnamed)}")
            return [*map(ancient, step.sources), stamp_of(step.outputs().values())]  # content tells a change, not dates

        return {key: results(rules) for key, rules in makers.items()} | {"files": files}

    def order(self, rule: str) -> Callable[[Wildcards], "_Sealed | None"]:
        """Return the parameter that hands a job its step."""

        def sealed(wildcards: Wildcards) -> _Sealed | None:
            if (step := self._step(rule, wildcards)) is None:
                return None
            links = {link: target.path for link, target in self.links.items() if target.fingerprint == step.fingerprint}
            return _Sealed(Order(step, self.folder, links, self._checked))

        return sealed

    def needs(self, rule: str) -> dict[str, Callable[[Wildcards, int], int]]:
        """Return what to ask of a cluster, generously. Each retry asks for that much more."""

        def mem_mb(wildcards: Wildcards, attempt: int) -> int:
            step = self._step(rule, wildcards)
            return int(attempt * step.cost(self.size).memory(self.size) / 1e6) if step else 0

        def runtime(wildcards: Wildcards, attempt: int) -> int:
            step = self._step(rule, wildcards)
            return attempt * math.ceil(10 + step.cost(self.size).minutes) if step else 0

        return {"mem_mb": mem_mb, "runtime": runtime}

    def start(self, is_local: bool) -> None:
        """Lock the folder and check the data, unless `fourstep run` has just done so with the same settings."""
        if not is_local:  # a cluster's job must do its work where the cluster has put it
            os.environ.pop(SOCKET, None)
        with self._inside():
            if not os.environ.get(LOCKED):
                _HELD.enter_context(only_run())
            if not self.is_checked:
                check_study(self.overrides, thorough=False)
                release_memory()
            discard_briefs(self.plan.results)

    def finish(self) -> None:
        """A batch goes on past a scenario that fails. The run must still end as a failure."""
        if os.environ.get(LOCKED):
            _cancel_timers()
        with self._inside():
            retire_leftovers(self.plan, RESULT_FOLDERS)
            reports = (read_about(step.first_result.path) for step in self.plan.steps if step.has_parts)
            if failed := {label: causes for about in reports for label, causes in about.get("failed", {}).items()}:
                raise InputError(
                    *(f"the scenario {label} failed: {cause}" for label in failed for cause in failed[label])
                )

    @contextmanager
    def _inside(self) -> Iterator[None]:
        """Work in the study's folder, and end the process at a user's mistake."""
        try:
            with inside(self.folder):
                yield
        except InputError as error:
            print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr, flush=True)
            raise SystemExit(1) from None


def _cancel_timers() -> None:
    """Snakemake sets one each time that it starts a job, and its process would wait a second for the last."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


def pattern_of(names: Iterable[str]) -> str:
    """Return a regular expression for any one of some names."""
    return "|".join(map(re.escape, dict.fromkeys(names))) or "(?!)"


class _Sealed:
    """An order that reaches the script as bytes, so that it need import nothing to pass it on.

    Snakemake does not compare parameters of this kind between runs. The fingerprint does that.
    """

    def __init__(self, order: Order) -> None:
        self.order = order

    def __reduce__(self) -> tuple[object, ...]:
        return bytes, (pickle.dumps(self.order),)

    def __repr__(self) -> str:
        return self.order.step.title
