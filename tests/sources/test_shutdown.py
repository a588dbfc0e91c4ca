"""A thread that enters Python while it shuts down aborts the process, so none may outlive the work."""

import ctypes
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from fourstep.progress import heartbeat
from fourstep.sources.results import write_frame
from fourstep.sources.tables import read_table

TABLE = pd.DataFrame({name: range(20) for name in "abcdef"})
LAYER = gpd.GeoDataFrame(TABLE, geometry=[shapely.box(i, 0, i + 1, 1) for i in range(20)], crs=4326)


def entries():
    """Count the times that a thread has entered the interpreter from outside. CPython numbers them."""
    state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))
    number = ctypes.PYFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)(("PyThreadState_GetID", ctypes.pythonapi))
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: number(state())).result()


def starve_other_threads():
    """On one core and at low priority, they are still at work when the call that started them returns."""
    core = min(os.sched_getaffinity(0))
    for thread in (int(task.name) for task in Path("/proc/self/task").iterdir()):
        os.sched_setaffinity(thread, {core})
        if thread != os.getpid():
            os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))


def entries_by_arrow(folder):
    works = {
        "csv": lambda: read_table(folder / "t.csv"),
        "parquet": lambda: read_table(folder / "t.parquet"),
        "geoparquet": lambda: write_frame(folder / "out.parquet", LAYER, {}),
    }
    counts = {}
    for name, work in works.items():
        work()
        starve_other_threads()
        before = entries()
        for _ in range(200):
            work()
        counts[name] = entries() - before - 1  # less the thread that counts
    return counts


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's scheduler")
def test_arrows_threads_never_enter_python(tmp_path):
    TABLE.to_csv(tmp_path / "t.csv", index=False)
    TABLE.to_parquet(tmp_path / "t.parquet")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(entries_by_arrow, tmp_path).result() == {"csv": 0, "parquet": 0, "geoparquet": 0}


def test_the_heartbeat_ends_with_its_work():
    before = set(threading.enumerate())
    with heartbeat("work"):
        assert set(threading.enumerate()) > before
    assert set(threading.enumerate()) == before
