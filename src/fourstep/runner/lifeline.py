"""A pipe by which the processes of a run learn that `fourstep` has ended, even if it was killed outright."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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


def stop_signal() -> signal.Signals:
    """Return the signal that interrupts Snakemake. It is never SIGTERM, on which Snakemake can deadlock.

    A run in the background ignores SIGINT, so there `watch` gives SIGUSR1 the same meaning.
    """
    return signal.SIGUSR1 if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT


def watch() -> None:
    """In Snakemake's process: stop when the lifeline breaks, if there is one."""

    def wait(end: int, stop: signal.Signals) -> None:
        os.read(end, 1)
        os.kill(os.getpid(), stop)

    if end := os.environ.pop(VARIABLE, None):
        signal.signal(stop := stop_signal(), signal.default_int_handler)
        threading.Thread(target=wait, args=(int(end), stop), daemon=True).start()
