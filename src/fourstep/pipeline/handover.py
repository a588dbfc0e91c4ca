"""How `fourstep run` gives the Snakemake that it has started the checked plan, which is then not made twice."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

LOCKED, AWAITED = "FOURSTEP_LOCKED", "FOURSTEP_PLAN_AWAITED"


def send(snakemake: subprocess.Popen[bytes], plan: object) -> None:
    """Write to Snakemake's input without waiting. With some flags it never reads that, and we must hear it out."""
    sealed, pipe = pickle.dumps(plan), snakemake.stdin
    assert pipe is not None

    def write() -> None:
        with suppress(OSError, ValueError), pipe:
            pipe.write(sealed)

    threading.Thread(target=write).start()


def receive() -> Any:
    """In Snakemake's process: wait for what is sent, or return None if nothing will be."""
    if not os.environ.pop(AWAITED, None):  # the processes that this one starts plan for themselves
        return None
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):  # `fourstep` was killed
        raise SystemExit(1) from None
