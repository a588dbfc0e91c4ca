"""Doing one of Snakemake's jobs: run a step over the study's files, and say how it went."""

import pickle
from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import threadpoolctl

from fourstep.engine import Executor, Result, Step
from fourstep.engine.freshness import part_is_current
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
    """What a job is to do in a study's `folder`: run a `step`, if it has one, and then make some `links`.

    `links` has each link's target, by its path. If the check has just run the step, its results are in `checked`.
    The job also writes the results of the step's `followers` ahead of their own jobs, from what it has in memory.
    """

    folder: Path
    step: Step | None
    links: Mapping[str, str]
    checked: Scratch | None = None
    followers: Sequence[Step] = ()

    @property
    def title(self) -> str:
        """The job's name in messages."""
        return self.step.title if self.step else "reuse"


def execute(request: JobRequest) -> int:
    """Do a job, and return its exit status. Its messages go to the terminal and to its log."""
    order: JobOrder = pickle.loads(request.order)
    escape_output()
    _limit_library_threads(request.threads)
    try:
        with chdir(request.folder / order.folder), heartbeat(order.title):
            notes = _run_step(order.step, order, request.threads) if order.step else []
            for path, target in order.links.items():
                link(path, target)
    except Exception as error:
        causes = [ERROR + cause for cause in causes_of(error, order.title)]
        _report([f"{order.title} failed", *causes], request)
        return 1
    if order.step:
        _report([order.title, *(f"  note: {note}" for note in notes)], request)
    return 0


def _limit_library_threads(threads: int) -> None:
    """Our own threads fill the rule's. A library that started more would crowd a shared machine."""
    threadpoolctl.threadpool_limits(1)
    pa.set_cpu_count(threads)
    pa.set_io_thread_count(threads)


def _run_step(step: Step, order: JobOrder, threads: int) -> list[Note]:
    """Write a step's results, or move into place those that the check or its leader has made. Return its notes."""
    made_in = order.checked if step.is_early else AHEAD if step.follows else None
    if made_in and made_in.hand_over(step.results.values()):
        return notes_in(on_disk(step.first_result).about())
    executor = Executor(on_disk, on_disk, threads)
    executor.run(step)
    notes = list(executor.notes)
    _write_ahead(executor, order.followers)
    return notes


def _write_ahead(executor: Executor, followers: Sequence[Step]) -> None:
    """Run those followers whose inputs are ready. One that finds a mistake will report it in its own job."""
    executor.store = AHEAD
    for step in followers:
        if all(executor.has(result) or _is_current(result) for result in step.inputs):
            with suppress(InputError):
                executor.run(step)


def _is_current(result: Result) -> bool:
    return part_is_current(result.path, result.fingerprint)


def _report(lines: list[str], request: JobRequest) -> None:
    text = "".join(f"{line}\n" for line in lines)
    print(text, end="", flush=True)  # in one piece, since other jobs print too
    with suppress(OSError):  # on a full disk, the terminal has the cause
        (request.folder / request.log).write_text(text, encoding="utf-8")
