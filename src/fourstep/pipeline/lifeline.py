"""How Snakemake is stopped, and how the processes of a run learn that `fourstep` has ended, even if it was killed.

On POSIX they watch a pipe, and Snakemake is interrupted. Windows passes on neither descriptors nor signals, so there
Snakemake watches the process itself, and is killed with its jobs. That loses nothing, since results appear whole.
"""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from fourstep import machine

VARIABLE = "FOURSTEP_LIFELINE"


@contextmanager
def lifeline() -> Iterator[int]:
    """Give the end of a pipe for Snakemake to watch. Nothing is written to it: it breaks when this process ends."""
    watched_end, held_end = os.pipe()
    try:
        yield watched_end
    finally:
        os.close(watched_end)
        os.close(held_end)


def for_snakemake(lock: int, watched_end: int) -> tuple[dict[str, str], tuple[int, ...]]:
    """Return the environment and descriptors to give Snakemake. With the lock, it has the folder while it lives."""
    if machine.WINDOWS:
        return {VARIABLE: str(os.getpid())}, ()
    return {VARIABLE: str(watched_end)}, (lock, watched_end)


def stop(snakemake: subprocess.Popen[bytes], request: int) -> None:
    """Pass on the signal by which this process was asked to stop."""
    if machine.WINDOWS:
        _kill_with_descendants(snakemake.pid)
    # Ctrl-C has reached Snakemake too, and a second would cut short its cancelling of jobs.
    elif request != signal.SIGINT or not any(map(os.isatty, range(3))):
        snakemake.send_signal(_stop_signal())


def watch() -> None:
    """In Snakemake's process: stop when the lifeline breaks, if there is one."""

    def wait_for_pipe(end: int, stop_signal: signal.Signals) -> None:
        os.read(end, 1)
        os.kill(os.getpid(), stop_signal)

    def wait_for_process(pid: int) -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(pid).wait()
        _kill_with_descendants(os.getpid())

    watched = os.environ.pop(VARIABLE, None)
    if not watched:
        return
    if machine.WINDOWS:
        threading.Thread(target=wait_for_process, args=(int(watched),), daemon=True).start()
    else:
        stop_signal = _stop_signal()
        signal.signal(stop_signal, signal.default_int_handler)
        threading.Thread(target=wait_for_pipe, args=(int(watched), stop_signal), daemon=True).start()


def _stop_signal() -> signal.Signals:
    """Return the signal that interrupts Snakemake. It is never SIGTERM, on which Snakemake can deadlock.

    A run in the background ignores SIGINT, so there `watch` gives SIGUSR1 the same meaning.
    """
    return signal.SIGUSR1 if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT


def _kill_with_descendants(pid: int) -> None:
    """Parents go first, so that they start nothing in their children's place. This process has to go last."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        family = [root, *root.children(recursive=True)]
        for process in sorted(family, key=lambda member: member.pid == os.getpid()):
            with suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # Windows denies one that is already ending
                process.kill()
