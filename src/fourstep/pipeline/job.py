"""What a rule's script calls. It imports next to nothing, since a warm process may do the work."""

import os
import pickle
import socket
import sys
from pathlib import Path
from typing import Any

SOCKET = "FOURSTEP_WARM_SOCKET"


def run_step(rule: str, snakemake: Any) -> None:
    """Run the step that Snakemake has handed to a script, and exit as it ended."""
    job = rule, snakemake.params.job, snakemake.threads, str(snakemake.log[0])
    if (status := _handed_over(job)) is None:
        from fourstep.machine import tune_memory

        tune_memory()
        from fourstep.pipeline.execution import execute

        sys.exit(execute(*job))
    if status < 0:  # die as the worker did, so that Snakemake's account has the cause
        os.kill(os.getpid(), -status)
    os._exit(status)  # this process has written nothing, and so has nothing to tidy


def _handed_over(job: object) -> int | None:
    """Return the exit status of the warm process's worker, or None if there is no such process."""
    if SOCKET not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex(os.environ[SOCKET]):
            return None
        socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
        connection.sendall(pickle.dumps((Path.cwd(), job)))
        return int(connection.recv(8) or 1)
