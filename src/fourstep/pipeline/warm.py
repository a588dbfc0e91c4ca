"""A process that has the libraries loaded, and forks a worker for each of Snakemake's jobs.

A job's imports take over a second, which in a small region is more than its work. Snakemake still starts each job's
script, which hands its step to this process and ends as the worker does. Each worker is a process of its own, so jobs
share no state.
"""

import gc
import os
import pickle
import select
import shutil
import signal
import socket
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from fourstep.engine import Step
from fourstep.pipeline.execution import execute
from fourstep.pipeline.job import SOCKET

SWITCH = "FOURSTEP_WARM"
_FEW = 5  # jobs: no more than this would not repay loading what the check has not needed
_LATE_IMPORTS = (
    "fourstep.supply.road.assignment.tables",
    "fourstep.demand.kernels.fused_loop",
    "fourstep.report.page",
    "scipy.special",
    "geopandas",
)


@contextmanager
def warm_process(watched: int, held: int, steps: Sequence[Step]) -> Iterator[dict[str, str]]:
    """Give the environment by which the steps' jobs find the process. It ends with the block, or with the lifeline."""
    folder = tempfile.mkdtemp(prefix="fourstep-")  # only this user can enter it
    address = str(Path(folder, "warm"))
    if sys.platform != "linux" or os.environ.get(SWITCH) == "0" or len(os.fsencode(address)) > 100:
        shutil.rmtree(folder)
        yield {}
        return
    is_long = len(steps) > _FEW or any(step.has_parts for step in steps)  # a batch has many steps in it
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(1024)
        server = _fork(lambda: _serve(listener, watched, held, folder, is_long))
    try:
        yield {SOCKET: address}
    finally:
        os.kill(server, signal.SIGTERM)
        os.waitpid(server, 0)
        shutil.rmtree(folder, ignore_errors=True)


def _fork(work: Callable[[], int]) -> int:
    sys.stdout.flush()
    if child := os.fork():
        return child
    status = 1
    try:
        status = work()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)


def _load_the_rest() -> None:
    for module in _LATE_IMPORTS:
        import_module(module)
    # numba leaves half a second of its own loading to the first call, which each job on a road network would repeat.
    import_module("numba").njit(lambda: None)()


def _serve(listener: socket.socket, watched: int, held: int, folder: str, is_long: bool) -> int:
    os.close(held)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the scripts, and a worker ends with its script
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    workers: dict[socket.socket, tuple[int, int]] = {}  # by script: the process, and a pipe that it holds until it dies
    try:
        if is_long:
            _load_the_rest()
        gc.freeze()  # or each worker's first collection would visit, and so copy, every page
        while True:
            waited = [watched, *(each.fileno() for each in (listener, *workers)), *(w[1] for w in workers.values())]
            if watched in (ready := select.select(waited, [], [])[0]):
                return 0
            for script, (worker, alive) in list(workers.items()):
                if alive in ready or script.fileno() in ready:
                    _end(script, worker, alive, is_orphan=alive not in ready)
                    del workers[script]
            if listener.fileno() in ready:
                script = listener.accept()[0]
                with suppress(OSError, EOFError, pickle.UnpicklingError):  # the script has died
                    workers[script] = _start(script, [listener, *workers])
    finally:
        for script, (worker, alive) in workers.items():
            _end(script, worker, alive, is_orphan=True)
        shutil.rmtree(folder, ignore_errors=True)


def _start(script: socket.socket, others: list[socket.socket]) -> tuple[int, int]:
    streams = socket.recv_fds(script, 1, 2)[1]
    with script.makefile("rb") as file:
        folder, job = pickle.load(file)
    alive, held = os.pipe()

    def work() -> int:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for other in (script, *others):
            other.close()
        for number, stream in enumerate(streams, 1):
            os.dup2(stream, number)
        os.chdir(folder)
        return execute(*job)

    worker = _fork(work)
    for descriptor in (held, *streams):
        os.close(descriptor)
    return worker, alive


def _end(script: socket.socket, worker: int, alive: int, is_orphan: bool) -> None:
    if is_orphan:
        os.kill(worker, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    os.close(alive)
    with script, suppress(OSError):
        script.sendall(str(status).encode())
