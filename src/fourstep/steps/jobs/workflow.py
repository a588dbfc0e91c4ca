"""What the Snakefile asks of the library."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

from fourstep.errors import InputError
from fourstep.study.checks import check_settings
from fourstep.study.config import CONFIG_FILE
from fourstep.study.freshness import RESULTS, batch_reports, renew_stamps, retire_leftovers
from fourstep.study.plan import Plan
from fourstep.study.study import load_study

CHECKED, LOCKED = "FOURSTEP_CHECKED", "FOURSTEP_LOCKED"
_HELD = ExitStack()  # until the process ends


@contextmanager
def inside(folder: Path) -> Iterator[None]:
    if not (folder / CONFIG_FILE).is_file():
        raise InputError(f"{folder} is not a study: it has no {CONFIG_FILE}. Make one with `fourstep init demo DIR`.")
    with chdir(folder):
        yield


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
def _stopping(folder: Path) -> Iterator[None]:
    """Work in a study's folder, and end the process at a user's mistake."""
    try:
        with inside(folder):
            yield
    except InputError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr, flush=True)
        raise SystemExit(1) from None


def study_folder(moved: Callable[[str], str]) -> Path:
    """Return where the study is. `moved` gives a path as a `module` with a `prefix` has it."""
    folder = Path(moved(CONFIG_FILE).removesuffix(CONFIG_FILE))
    with _stopping(folder):
        if any(Path(moved(part)) != folder / part for part in ("results/summary.parquet", "resources/zones.csv")):
            raise InputError("a study's folders stay together. Use the module's `prefix`, not `replace_prefix`.")
    return folder


def open_plan(folder: Path, overrides: Mapping[str, Any], is_main_process: bool) -> Plan:
    with _stopping(folder):
        study = load_study(overrides)
        if problems := check_settings(study):
            raise InputError(*problems)
        plan = Plan(study)
        if is_main_process:
            renew_stamps(plan)
        return plan


def check_before_start(folder: Path, overrides: Mapping[str, Any]) -> None:
    """Check the data too, unless `fourstep run` has just done so with the same settings."""
    with _stopping(folder):
        if not os.environ.get(LOCKED):
            _HELD.enter_context(only_run())
        if overrides or not os.environ.get(CHECKED):
            from fourstep.steps.jobs.check import check_study

            check_study(overrides, batches=False)


def finish(folder: Path, plan: Plan) -> None:
    """A batch goes on past a scenario that fails. The run must still end as a failure."""
    with _stopping(folder):
        retire_leftovers(plan)
        failed = {label: said for about in batch_reports(plan) for label, said in about.get("failed", {}).items()}
        if failed:
            raise InputError(*(f"the scenario {label} failed: {p}" for label, said in failed.items() for p in said))
