"""How this process uses the machine: its threads, and its memory."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def thread_limit() -> int:
    """Snakemake and most schedulers give a job's threads in OMP_NUM_THREADS."""
    with suppress(ValueError):
        return max(1, int(os.environ.get("OMP_NUM_THREADS", "")))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return the work's result for each item. No thread is started where one would do."""
    if min(threads, len(items)) <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def tune_memory() -> None:
    """Spend less on managing memory, in a process that is fourstep's own."""
    gc.set_threshold(50_000)  # imports and plans make many objects, and few cycles
    atexit.register(gc.freeze)  # or Python would search every library's objects for cycles as it ends
    # Otherwise glibc gives each block's arrays back to the system, and the next block waits for fresh pages.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 256 << 20)
        mallopt(mmap_threshold, 32 << 20)
