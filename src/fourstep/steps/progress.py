"""A line now and then, while long work goes on."""

import time

_SECONDS = 10


class Ticker:
    """Call it with each iteration and its gap."""

    def __init__(self, title: str, seconds: float = _SECONDS) -> None:
        self.title, self.seconds, self.last = title, seconds, time.monotonic()

    def __call__(self, iteration: int, gap: float) -> None:
        if time.monotonic() - self.last >= self.seconds:
            self.last = time.monotonic()
            print(f"  {self.title}: iteration {iteration}, gap {gap:.2e}", flush=True)
