"""A line now and then, while long work goes on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS = 10
_SILENCE = 20


class Ticker:
    """Call it with each iteration and its gap."""

    latest = 0.0  # when any of them last spoke

    def __init__(self, title: str, seconds: float = _SECONDS) -> None:
        self.title, self.seconds, self.last = title, seconds, time.monotonic()

    def __call__(self, iteration: int, gap: float) -> None:
        self.say(f"iteration {iteration}, gap {gap:.2e}")

    def say(self, news: str) -> None:
        """Print it, unless the last news is still fresh."""
        if time.monotonic() - self.last >= self.seconds:
            self.last = Ticker.latest = time.monotonic()
            print(f"  {self.title}: {news}\n", end="", flush=True)


@contextmanager
def heartbeat(title: str, first: float = _SECONDS) -> Iterator[None]:
    """Name the work that goes on in the block, whenever it has been silent for long."""
    start, done, ticker = time.monotonic(), threading.Event(), Ticker(title, 0)

    def beat() -> None:
        wait = first
        while not done.wait(wait):
            if time.monotonic() - Ticker.latest >= _SILENCE / 2:
                ticker.say(f"working, {time.monotonic() - start:.0f} s so far")
            wait = _SILENCE

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()  # a thread that is printing while Python shuts down aborts the process
