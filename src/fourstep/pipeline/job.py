"""What the rules' script calls: have a worker process do the job, and record how it ended if it could not say.

The worker is a fork of the warm process, or else a new Python. So this module imports next to nothing.
"""

import os
import pickle
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

SOCKET = "FOURSTEP_WARM_SOCKET"
_WORKER = "fourstep.pipeline.worker"
ERROR = "error: "  # it begins each line of a job's log that says why the job failed


class JobRequest(NamedTuple):
    """What a worker needs: Snakemake's working `folder`, the pickled `order`, and the job's `threads` and `log`."""

    folder: Path
    order: bytes
    threads: int
    log: str


def run_job(snakemake: Any) -> None:
    """Run the job that Snakemake has handed to the script, and exit with its status."""
    request = JobRequest(Path.cwd(), snakemake.params.job, snakemake.threads, str(snakemake.log[0]))
    status = _run_warm(request)
    if status is None:
        status = _run_cold(request, snakemake.rule)
    if status < 0:
        cause = f"{ERROR}the job of {snakemake.rule} whose log is {request.log} {_ending(signal.Signals(-status))}"
        with suppress(OSError), Path(request.log).open("a", encoding="utf-8") as log:
            print(cause, file=log)
        print(cause, file=sys.stderr, flush=True)
    os._exit(1 if status else 0)  # this process has nothing to tidy, and Python's own exit takes time


def _run_warm(request: JobRequest) -> int | None:
    """Return the exit status of the warm process's worker, or None if there is no such process."""
    if SOCKET not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex(os.environ[SOCKET]):
            return None
        socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
        connection.sendall(pickle.dumps(request))
        return int(connection.recv(8) or 1)


def _run_cold(request: JobRequest, rule: str) -> int:
    """Return the exit status of a new process. The rule is in its command line only to name it in lists of those."""
    import subprocess

    return subprocess.run([sys.executable, "-P", "-m", _WORKER, rule], input=pickle.dumps(request)).returncode


def _ending(cause: signal.Signals) -> str:
    if cause.name == "SIGKILL":
        return "was killed, as the system does when memory runs out. Try --cores 1."
    return f"was ended by {cause.name}"
