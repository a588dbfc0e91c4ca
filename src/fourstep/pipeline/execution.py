"""Doing one of Snakemake's jobs: run its steps over the study's files, and say how it went."""

import pickle
from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyarrow as pa
import threadpoolctl

from fourstep.engine import Executor, Result, Step
from fourstep.engine.freshness import is_current, part_is_current
from fourstep.engine.stores import AHEAD, Scratch, on_disk
from fourstep.errors import InputError, causes_of
from fourstep.machine import escape_output
from fourstep.notes import Note
from fourstep.pipeline.job import ERROR, JobRequest
from fourstep.progress import heartbeat
from fourstep.sources.results import notes_in
from fourstep.sources.symlinks import link


@dataclass(frozen=True)
class JobOrder:
    """What a job is to do in a study's `folder`: run its `steps`, if it has any, and then make some `links`.

    `links` has each link's target, by its path. If the check has just run a step, its results are in `checked`.
    The job also writes the results of the steps' `followers` ahead of their own jobs, from what it has in memory.
    """

    folder: Path
    steps: Sequence[Step]
    links: Mapping[str, str]
    checked: Scratch | None = None
    followers: Sequence[Step] = ()

    @property
    def title(self) -> str:
        """The job's name in messages."""
        if len(self.steps) > 1:
            return f"run scenario {self.steps[0].scenario}"
        return self.steps[0].title if self.steps else "reuse"


def execute(request: JobRequest) -> int:
    """Do a job, and return its exit status. Its messages go to the terminal and to its log."""
    order: JobOrder = pickle.loads(request.order)
    escape_output()
    limit_blas_threads()
    pa.set_cpu_count(request.threads)
    pa.set_io_thread_count(request.threads)
    log = _JobLog((request.folder / request.log).absolute())
    executor = Executor(on_disk, on_disk, request.threads)
    title = order.title
    try:
        with chdir(request.folder / order.folder):
            for step in order.steps:
                if len(order.steps) > 1 and is_current(step):  # Snakemake knows only that one of them is not
                    continue
                title = step.title
                with heartbeat(title):
                    notes = _run_step(step, order.checked, executor)
                    if step is order.steps[-1]:
                        _write_ahead(executor, order.followers)
                log.say([title, *(f"  note: {note}" for note in notes)])
            for path, target in order.links.items():
                link(path, target)
    except Exception as error:
        log.say([f"{title} failed", *(ERROR + cause for cause in causes_of(error, title))])
        return 1
    return 0


@cache  # the search for such libraries is slow, and a forked worker inherits the limit
def limit_blas_threads() -> None:
    """Our own threads fill the rule's. A library that started more would crowd a shared machine."""
    threadpoolctl.threadpool_limits(1)


def _run_step(step: Step, checked: Scratch | None, executor: Executor) -> list[Note]:
    """Write a step's results, or move into place those that the check or its leader has made. Return its notes."""
    made_in = checked if step.is_early else AHEAD if step.follows else None
    if made_in and made_in.hand_over(step.results.values()):
        return notes_in(on_disk(step.first_result).about())
    earlier_notes = len(executor.notes)
    executor.run(step)
    return executor.notes[earlier_notes:]


def _write_ahead(executor: Executor, followers: Sequence[Step]) -> None:
    """Run those followers whose inputs are ready. One that finds a mistake will report it in its own job."""
    executor.store = AHEAD
    for step in followers:
        if all(executor.has(result) or _is_current(result) for result in step.inputs):
            with suppress(InputError):
                executor.run(step)


def _is_current(result: Result) -> bool:
    return part_is_current(result.path, result.fingerprint)


class _JobLog:
    """A job's messages, which go to the terminal and to a `file`."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._text = ""

    def say(self, lines: list[str]) -> None:
        text = "".join(f"{line}\n" for line in lines)
        print(text, end="", flush=True)  # in one piece, since other jobs print too
        self._text += text
        with suppress(OSError):  # on a full disk, the terminal has the cause
            self._file.write_text(self._text, encoding="utf-8")
