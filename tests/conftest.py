import fcntl
import gc
import os
import shutil
from contextlib import chdir

import pytest
import threadpoolctl
from studies import ROOT, Folder, take_transit_from_a_file

from fourstep.engine.freshness import RETIRED, retire_leftovers
from fourstep.examples import write_example
from fourstep.machine import tune_memory
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.subjects import RESULT_FOLDERS


def pytest_collection_finish():
    """The workers fill the cores, so a library's own threads would only wait for each other."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpoolctl.threadpool_limits(1)
    tune_memory()
    gc.freeze()


def pytest_collection_modifyitems(items):
    """One worker makes the demo's results while the other has tests that do not wait for them."""
    items.sort(key=lambda item: "finished" in item.fixturenames)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """Other people's data, which is not part of the project."""
    folder = ROOT / os.environ.get("FOURSTEP_TEST_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip(f"no test data at {folder}; set FOURSTEP_TEST_DATA")
    return folder


@pytest.fixture
def browse():
    """Open a study's report, or another of its pages, in Chromium, offline. Any fetch or complaint fails the test."""
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    faults = []
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program).new_page(offline=True)
        tab.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
        for event in ("console", "pageerror"):
            tab.on(event, lambda said: faults.append(said))

        def opened(study, page="report.html", address=""):
            tab.goto((study.path / "results" / page).as_uri() + address)
            assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
            return tab

        yield opened
    assert not faults


def shared(name, tmp_path_factory, make):
    """Make a study once for all of a run's workers, which have a parent folder in common."""
    home = tmp_path_factory.getbasetemp()
    home = home.parent if "PYTEST_XDIST_WORKER" in os.environ else home
    with (home / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / name).exists():
            make(draft := tmp_path_factory.mktemp(name) / "study")
            draft.rename(home / name)
    return Folder(home / name)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The demo with its results. Tests must not change it."""

    def make(path):
        write_example("demo", path)
        Folder(path).run()

    return shared("finished", tmp_path_factory, make)


@pytest.fixture(scope="session")
def reported(finished, tmp_path_factory):
    """Likewise, with its report."""

    def make(path):
        assert finished.copy(path).run(report=True) == ["write explorer", "write report"]

    return shared("reported", tmp_path_factory, make)


@pytest.fixture
def whole(finished, tmp_path):
    """A copy of the finished demo, to edit and run again."""
    return finished.copy(tmp_path / "whole")


@pytest.fixture(scope="session")
def core(finished, tmp_path_factory):
    def make(path):
        folder = finished.copy(path)
        text = (path / "config/config.yaml").read_text()
        folder.replace("config/config.yaml", text[text.index("time_of_day:") : text.index("scenarios: config")], "")
        folder.replace("config/config.yaml", "  roy: config/models/roy_trips.yaml\n", "")
        text = (path / "config/scenarios.yaml").read_text()
        folder.replace("config/scenarios.yaml", text[text.index("auto_cost_up:") :], "")
        take_transit_from_a_file(folder)
        folder.run()
        with chdir(path):
            retire_leftovers(plan_study(sound_study()), RESULT_FOLDERS)
        shutil.rmtree(path / RETIRED)

    return shared("core", tmp_path_factory, make)


@pytest.fixture
def study(core, tmp_path):
    """Likewise, but quicker: only `fare_cut`, and no Roy's identity, periods, roads, realism tests or aggregations.

    Transit's skims come from a file.
    """
    return core.copy(tmp_path / "study")
