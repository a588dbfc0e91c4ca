"""How `fourstep run` gives its checked plan to the Snakemake that it has started, so that it is not made twice."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

LOCKED_FOLDER = "FOURSTEP_LOCKED"  # an environment variable: the study's folder, whose lock `fourstep run` holds
PLAN_AWAITED = "FOURSTEP_PLAN_AWAITED"  # another: it is set if a plan will be sent


def send(snakemake: subprocess.Popen[bytes], plan: object) -> None:
    """Write to Snakemake's input without waiting. With some flags it never reads that, and its output must be read."""
    pickled = pickle.dumps(plan)
    pipe = snakemake.stdin
    assert pipe is not None

    def write() -> None:
        with suppress(OSError, ValueError), pipe:
            pipe.write(pickled)

    threading.Thread(target=write).start()


def receive() -> Any:
    """In Snakemake's process: wait for the plan, or return None if none will be sent."""
    if not os.environ.pop(PLAN_AWAITED, None):  # the processes that this one starts plan for themselves
        return None
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):  # `fourstep` was killed
        raise SystemExit(1) from None
