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
def lifeline() -> Iterator[tuple[int, int]]:
    """Give the end that others watch, and the end that only this process may keep open. Nothing is written to it."""
    ends = os.pipe()
    try:
        yield ends
    finally:
        for end in ends:
            os.close(end)


def bequest(lock: int, watched: int) -> tuple[dict[str, str], tuple[int, ...]]:
    """Return the environment and descriptors to give Snakemake. With the lock, it has the folder while it lives."""
    return ({VARIABLE: str(os.getpid())}, ()) if machine.WINDOWS else ({VARIABLE: str(watched)}, (lock, watched))


def stop(snakemake: subprocess.Popen[bytes], request: int) -> None:
    """Pass on the signal by which this process was asked to stop."""
    if machine.WINDOWS:
        _kill_with_descendants(snakemake.pid)
    # Ctrl-C has reached Snakemake too, and a second would cut short its cancelling of jobs.
    elif request != signal.SIGINT or not any(map(os.isatty, range(3))):
        snakemake.send_signal(_stop_signal())


def watch() -> None:
    """In Snakemake's process: stop when the lifeline breaks, if there is one."""

    def wait_for_pipe(end: int, stop: signal.Signals) -> None:
        os.read(end, 1)
        os.kill(os.getpid(), stop)

    def wait_for_process(pid: int) -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(pid).wait()
        _kill_with_descendants(os.getpid())

    if not (watched := os.environ.pop(VARIABLE, None)):
        return
    if machine.WINDOWS:
        threading.Thread(target=wait_for_process, args=(int(watched),), daemon=True).start()
    else:
        signal.signal(stop := _stop_signal(), signal.default_int_handler)
        threading.Thread(target=wait_for_pipe, args=(int(watched), stop), daemon=True).start()


def _stop_signal() -> signal.Signals:
    """Return the signal that interrupts Snakemake. It is never SIGTERM, on which Snakemake can deadlock.

    A run in the background ignores SIGINT, so there `watch` gives SIGUSR1 the same meaning.
    """
    return signal.SIGUSR1 if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT


def _kill_with_descendants(pid: int) -> None:
    """Parents go first, so that they start nothing in their children's place. This process has to go last."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        for process in sorted([root, *root.children(recursive=True)], key=lambda each: each.pid == os.getpid()):
            with suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # Windows denies one that is already ending
                process.kill()
