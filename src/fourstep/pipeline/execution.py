"""One of Snakemake's jobs: run a step over the study's files, and say how it went."""

import pickle
from collections.abc import Mapping
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import threadpoolctl

from fourstep.engine import Executor, Step
from fourstep.engine.stores import Scratch, on_disk
from fourstep.errors import causes_of
from fourstep.machine import escape_output
from fourstep.pipeline.failures import ERROR
from fourstep.progress import heartbeat
from fourstep.sources.links import link
from fourstep.sources.results import notes_in


@dataclass(frozen=True)
class Order:
    """A step, the study's folder, and the links that other scenarios have to the step's results.

    If the check has run the step a moment ago, its results are in `checked`.
    """

    step: Step
    folder: Path
    links: Mapping[str, str]
    checked: Scratch | None = None


def execute(rule: str, sealed: bytes, threads: int, log: str) -> int:
    """Return the job's exit status. What it says goes to the terminal and to its log."""
    order: Order = pickle.loads(sealed)
    step, executor, status = order.step, Executor(on_disk, on_disk, threads), 0
    escape_output()
    # Our own threads fill the rule's. A library that started more would crowd a shared machine.
    threadpoolctl.threadpool_limits(1)
    pa.set_cpu_count(threads)
    pa.set_io_thread_count(threads)
    try:
        if step.rule != rule:
            raise ValueError(f"the script of {rule} was given a step of {step.rule}")
        with chdir(order.folder), heartbeat(step.title):
            if step.is_early and order.checked and order.checked.hand_over(step.results.values()):
                executor.notes += notes_in(on_disk(step.first_result).about())
            else:
                executor.run(step)
            for path, target in order.links.items():
                link(path, target)
        lines = [step.title, *(f"  note: {note}" for note in executor.notes)]
    except Exception as error:
        status, lines = 1, [f"{step.title} failed", *(ERROR + cause for cause in causes_of(error, step.title))]
    text = "".join(f"{line}\n" for line in lines)
    print(text, end="", flush=True)
    with suppress(OSError):  # on a full disk, the terminal has the cause
        Path(log).write_text(text, encoding="utf-8")
    return status
