"""Entering a study's folder, and keeping other runs out. It imports no library, so that Snakemake can start early."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from fourstep.errors import InputError
from fourstep.locations import CONFIG_FILE, RESULTS

LOGS = RESULTS / "logs"
MADE_INPUTS = RESULTS / ".made"  # has a file for each set of inputs that a user's rules have made


@contextmanager
def inside(folder: Path) -> Iterator[None]:
    """Work in a study's folder for the length of the block."""
    if not (folder / CONFIG_FILE).is_file():
        raise InputError(f"{folder} is not a study: it has no {CONFIG_FILE}. Make one with `fourstep init demo DIR`.")
    with chdir(folder):
        yield


@contextmanager
def only_run() -> Iterator[int]:
    """Lock the study's folder, and give the lock's descriptor. The lock ends with the last process that has it.

    Snakemake's own lock would outlive a killed run.
    """
    try:
        LOGS.mkdir(parents=True, exist_ok=True)
        lock = (LOGS / ".lock").open("ab")
    except OSError as error:
        raise InputError(f"{LOGS}: cannot be written ({error.strerror})") from None
    with lock:
        try:
            _take(lock.fileno())
        except (BlockingIOError, PermissionError):  # the second is how Windows says it
            raise InputError("another fourstep run is working in this folder. Wait for it to end.") from None
        except OSError as error:
            print(f"note: this disk has no locks ({error.strerror}), so start no other run in this folder meanwhile")
        _clear_up(RESULTS)
        yield lock.fileno()


def _clear_up(results: Path) -> None:
    """Remove what a killed run was writing."""
    for scratch in results.glob(".scratch-*"):
        shutil.rmtree(scratch, ignore_errors=True)
    for folder, _, names in os.walk(results):
        for name in names:
            if name.startswith(".") and name.endswith(".partial"):
                Path(folder, name).unlink(missing_ok=True)


def _take(descriptor: int) -> None:
    """Lock an open file without waiting. `filelock` would not do: Snakemake must be able to inherit the lock."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def without_own_rules() -> Iterator[None]:
    """Check a study whose own Snakefile, if it has one, is not run. Say where that could explain what the user sees."""
    snakefile = next((file for file in ("Snakefile", "workflow/Snakefile") if Path(file).is_file()), None)
    command = f"`fourstep run --snakefile {snakefile or 'FILE'}`"
    if MADE_INPUTS.is_dir() and any(MADE_INPUTS.iterdir()):
        print(
            f"note: rules of your own have made inputs here. Those files are taken as they are: {command} remakes them."
        )
    try:
        yield
    except InputError as error:
        if snakefile and any("no such file" in problem for problem in error.problems):
            raise InputError(*error.problems, f"if a rule of your own makes a missing file, use {command}") from None
        raise
