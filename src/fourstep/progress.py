"""Lines of progress, printed now and then while long work goes on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS = 10  # between lines of progress
_HEARTBEAT_SECONDS = 20


class Ticker:
    """A printer of progress, at most once in so many `seconds`. Call it with each iteration and its gap."""

    latest = 0.0  # when any ticker last printed

    def __init__(self, title: str, seconds: float = _SECONDS) -> None:
        self.title = title
        self.seconds = seconds
        self.last = time.monotonic()

    def __call__(self, iteration: int, gap: float) -> None:
        self.say(f"iteration {iteration}, gap {gap:.2e}")

    def say(self, news: str) -> None:
        """Print a line, unless the last one was too recent."""
        if time.monotonic() - self.last >= self.seconds:
            self.last = Ticker.latest = time.monotonic()
            print(f"  {self.title}: {news}\n", end="", flush=True)


@contextmanager
def heartbeat(title: str, first: float = _SECONDS) -> Iterator[None]:
    """Print that the work in the block is still going on, whenever nothing has been printed for a while."""
    start = time.monotonic()
    done = threading.Event()
    ticker = Ticker(title, seconds=0)

    def beat() -> None:
        wait = first
        while not done.wait(wait):
            if time.monotonic() - Ticker.latest >= _HEARTBEAT_SECONDS / 2:
                ticker.say(f"working, {time.monotonic() - start:.0f} s so far")
            wait = _HEARTBEAT_SECONDS

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()  # a thread that is printing while Python shuts down aborts the process
