"""What the Snakefile asks of the library."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from fourstep.errors import InputError
from fourstep.study.checks import check_settings
from fourstep.study.freshness import RESULTS, batch_reports, renew_stamps, retire_leftovers
from fourstep.study.plan import Plan
from fourstep.study.study import load_study

CHECKED, LOCKED = "FOURSTEP_CHECKED", "FOURSTEP_LOCKED"
_HELD = ExitStack()  # until the process ends


@contextmanager
def only_run() -> Iterator[None]:
    """Hold a lock that the system drops when the process dies. Snakemake's own outlives a killed run."""
    try:
        (RESULTS / "logs").mkdir(parents=True, exist_ok=True)
        lock = (RESULTS / "logs/.lock").open("w")
    except OSError as error:
        raise InputError(f"{RESULTS / 'logs'}: cannot be written ({error.strerror})") from None
    with lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another fourstep run is working in this folder. Wait for it to end.") from None
        for partial in RESULTS.rglob(".*.partial"):  # what a killed run was writing
            partial.unlink(missing_ok=True)
        for scratch in RESULTS.glob(".scratch-*"):
            shutil.rmtree(scratch, ignore_errors=True)
        yield


@contextmanager
def _stopping() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr, flush=True)
        raise SystemExit(1) from None


def open_plan(overrides: Mapping[str, Any], is_main_process: bool) -> Plan:
    with _stopping():
        study = load_study(overrides)
        if problems := check_settings(study):
            raise InputError(*problems)
        plan = Plan(study)
        if is_main_process:
            renew_stamps(plan)
        return plan


def check_before_start(overrides: Mapping[str, Any]) -> None:
    """Check the data too, unless `fourstep run` has just done so with the same settings."""
    if not os.environ.get(LOCKED):
        with _stopping():
            _HELD.enter_context(only_run())
    if overrides or not os.environ.get(CHECKED):
        from fourstep.steps.check import check_study

        with _stopping():
            check_study(overrides, batches=False)


def finish(plan: Plan) -> None:
    """A batch goes on past a scenario that fails. The run must still end as a failure."""
    retire_leftovers(plan)
    failed = [(label, problems) for about in batch_reports(plan) for label, problems in about.get("failed", {}).items()]
    if failed:
        with _stopping():
            raise InputError(*(f"the scenario {label} failed: {p}" for label, problems in failed for p in problems))
