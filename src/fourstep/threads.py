"""How many threads this process may use."""

import os
from contextlib import suppress


def thread_limit() -> int:
    """Snakemake and most schedulers give a job's threads in OMP_NUM_THREADS."""
    with suppress(ValueError):
        return max(1, int(os.environ.get("OMP_NUM_THREADS", "")))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
