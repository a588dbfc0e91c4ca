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

# Under `make test-slow`, the tests that use one of these go to one worker. Another would repeat it, or wait for it.
COSTLY_FIXTURES = ["florida", "roanoke", "small_with_results", "source_of"]
# Where the longest of the slow tests are. Left to the end, one would keep a single core busy.
LONGEST_FIRST = [
    "tests/examples/test_florida",
    "tests/releases/",
    "tests/examples/test_roanoke.py",
    "tests/pipeline/",
    "tests/report/test_report.py",
    "tests/calibration/counts/test_fit.py",
    "tests/study/test_units.py",
    "tests/demand/population/test_travellers.py",
    "tests/supply/transit/test_study.py",
    "tests/test_architecture.py",
    "tests/examples/test_demo.py",
    "tests/test_manual.py",
]


def pytest_collection_finish():
    """The workers fill the cores, so a library's own threads would only wait for each other."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpoolctl.threadpool_limits(1)
    tune_memory()
    gc.freeze()


def pytest_collection_modifyitems(items):
    """Order and group the tests, so that the workers end together and none waits for another's fixture."""
    for item in items:
        for fixture in COSTLY_FIXTURES:
            if fixture in item.fixturenames:
                item.add_marker(pytest.mark.xdist_group(fixture))
    items.sort(key=_turn)


def _turn(item):
    """Return a test's place in the run: the long ones first, and last those that wait for the demo's results."""
    is_slow = item.get_closest_marker("slow") is not None
    for place, path in enumerate(LONGEST_FIRST):
        if is_slow and item.nodeid.startswith(path):
            return place
    return len(LONGEST_FIRST) + ("finished" in item.fixturenames)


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
            tab.on(event, lambda message: faults.append(message))

        def opened(study, page="report.html", address=""):
            tab.goto((study.path / "results" / page).as_uri() + address)
            assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
            return tab

        yield opened
    assert not faults


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """A function that makes a named folder once for all of a run's workers, with `make(path)`, and returns its path."""
    home = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        home = home.parent  # which the workers have in common

    def folder(name, make):
        with (home / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (home / name).exists():
                draft = tmp_path_factory.mktemp(name) / "study"
                make(draft)
                draft.rename(home / name)
        return home / name

    return folder


@pytest.fixture(scope="session")
def finished(made_once):
    """The demo with its results. Tests must not change it."""

    def make(path):
        write_example("demo", path)
        Folder(path).run()

    return Folder(made_once("finished", make))


@pytest.fixture(scope="session")
def reported(finished, made_once):
    """Likewise, with its report."""

    def make(path):
        assert finished.copy(path).run(report=True) == ["write explorer", "write report"]

    return Folder(made_once("reported", make))


@pytest.fixture
def whole(finished, tmp_path):
    """A copy of the finished demo, to edit and run again."""
    return finished.copy(tmp_path / "whole")


@pytest.fixture(scope="session")
def core(finished, made_once):
    """The finished demo, cut down as `study` says. Tests must not change it."""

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

    return Folder(made_once("core", make))


@pytest.fixture
def study(core, tmp_path):
    """Likewise, but quicker: only `fare_cut`, and no Roy's identity, periods, roads, realism tests or aggregations.

    Transit's skims come from a file.
    """
    return core.copy(tmp_path / "study")
