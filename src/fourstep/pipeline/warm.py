"""A process that has the libraries loaded, and forks a worker for each of Snakemake's jobs.

A job's imports take over a second, which in a small region is more than its work. Snakemake still starts each job's
script, which hands its job to this process and ends as the worker does. Each worker is a process of its own, so jobs
share no state.

The fork server of `multiprocessing` would not do. It serves only the process that started it, and not the scripts. It
is also a new Python, which would load again the libraries and compiled kernels that the check has just loaded.
"""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from fourstep.pipeline.job import SOCKET, JobRequest

SWITCH = "FOURSTEP_WARM"
_LONGEST_ADDRESS = 100  # bytes: about what Linux allows a socket's path
# What jobs need, and the check may not have loaded.
_LATE_IMPORTS = (
    "fourstep.supply.road.assignment.tables",
    "fourstep.demand.kernels.fused_loop",
    "fourstep.report.page.document",
    "scipy.special",
    "geopandas",
)


class WarmProcess:
    """The process, which is not yet started. Jobs whose environment has its `environment` wait for it."""

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self.environment = {SOCKET: listener.getsockname()}

    @contextmanager
    def running(self, load_everything: bool) -> Iterator[None]:
        """Serve jobs until the block ends, or this process dies. A few jobs would not repay `load_everything`."""
        server = multiprocessing.get_context("fork").Process(target=_serve, args=(self._listener, load_everything))
        server.start()
        self._listener.close()  # so that jobs are refused, and run by themselves, if the server dies
        try:
            yield
        finally:
            server.terminate()
            server.join()


@contextmanager
def warm_process(is_local: bool) -> Iterator[WarmProcess | None]:
    """Give a warm process to start, or None where there can be none."""
    with tempfile.TemporaryDirectory(prefix="fourstep-") as folder:  # only this user can enter it
        address = str(Path(folder, "warm"))
        is_wanted = is_local and os.environ.get(SWITCH) != "0"
        if not is_wanted or sys.platform != "linux" or len(os.fsencode(address)) > _LONGEST_ADDRESS:
            yield None
            return
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen(1024)
            yield WarmProcess(listener)


def _load_libraries(everything: bool) -> None:
    execution = import_module("fourstep.pipeline.execution")
    import_module("fourstep.pipeline.planning").subject_modules()
    if everything:
        for module in _LATE_IMPORTS:
            import_module(module)
        # numba leaves half a second of its own loading to the first call, which each job would repeat.
        import_module("numba").njit(lambda: None)()
    execution.limit_blas_threads()


def _serve(listener: socket.socket, load_everything: bool) -> None:
    """Start a worker for each script that connects, and answer the script with the worker's exit status."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the scripts, and a worker ends with its script
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # while it loads, it has nothing to tidy
    parent = multiprocessing.parent_process()
    assert parent is not None
    _load_libraries(load_everything)
    gc.freeze()  # or each worker's first collection would visit, and so copy, every page
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    workers: dict[socket.socket, BaseProcess] = {}  # by their scripts' connections
    try:
        while True:
            ready = wait([parent.sentinel, listener, *workers, *(worker.sentinel for worker in workers.values())])
            if parent.sentinel in ready:
                shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
                return
            for script, worker in list(workers.items()):
                if script in ready:  # it sends nothing after its request, so it has died
                    worker.kill()
                if script in ready or worker.sentinel in ready:
                    _answer(script, workers.pop(script))
            if listener in ready:
                script, _ = listener.accept()
                with suppress(OSError, EOFError, pickle.UnpicklingError):  # the script has died
                    workers[script] = _start_worker(script, [listener, script, *workers])
    finally:
        for script, worker in workers.items():
            worker.kill()
            _answer(script, worker)


def _start_worker(script: socket.socket, sockets: list[socket.socket]) -> BaseProcess:
    _, streams, _, _ = socket.recv_fds(script, 1, 2)
    with script.makefile("rb") as file:
        request = pickle.load(file)
    worker = multiprocessing.get_context("fork").Process(target=_work, args=(request, streams, sockets))
    worker.start()
    for stream in streams:
        os.close(stream)
    return worker


def _work(request: JobRequest, streams: list[int], sockets: list[socket.socket]) -> None:
    """Do a job, with its script's output and error `streams`, and without the server's `sockets`."""
    from fourstep.pipeline.execution import execute

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for inherited in sockets:
        inherited.close()
    for descriptor, stream in enumerate(streams, start=1):
        os.dup2(stream, descriptor)
    sys.exit(execute(request))


def _answer(script: socket.socket, worker: BaseProcess) -> None:
    worker.join()
    with script, suppress(OSError):
        script.sendall(str(worker.exitcode).encode())
