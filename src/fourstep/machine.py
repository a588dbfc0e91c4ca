"""How this process uses the machine: its threads, its memory, and its terminal."""

import atexit
import ctypes
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
SMALL_REGION = 700  # zones: below this, a step takes less time than its process needs to start
WINDOWS = sys.platform == "win32"
# The parameters of glibc's mallopt.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_MAX = -4


def thread_limit() -> int:
    """Return how many threads to use. Snakemake and most schedulers give a job's threads in OMP_NUM_THREADS."""
    with suppress(ValueError):
        return max(1, int(os.environ.get("OMP_NUM_THREADS", "")))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def installed_memory() -> float:
    """Return the bytes that jobs may use."""
    import psutil

    with suppress(ValueError):
        return min(1e15, float(os.environ.get("FOURSTEP_MEMORY_GB", "")) * 1e9)  # "inf" is no limit
    return float(psutil.virtual_memory().total)


def on_threads(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return the work's result for each item. No thread is started where one would do."""
    if min(threads, len(items)) <= 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def escape_output() -> None:
    """Escape what the output's encoding lacks. A terminal that cannot show a name must not stop the work."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def tune_memory() -> None:
    """Spend less on managing memory, in a process that is fourstep's own."""
    gc.set_threshold(50_000)  # imports and plans make many objects, and few cycles
    atexit.register(gc.freeze)  # or Python would search every library's objects for cycles as it ends
    # Otherwise glibc gives large arrays back to the system, and the next ones wait for fresh pages.
    if sys.platform != "linux":
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, 1 << 30)
        mallopt(_M_TOP_PAD, 64 << 20)  # which also lets a thread keep its heaps
        mallopt(_M_MMAP_MAX, 0)


def release_memory() -> None:
    """Give the system back what has been freed, before a process waits for others."""
    import pyarrow as pa

    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform != "linux":
        return
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)
