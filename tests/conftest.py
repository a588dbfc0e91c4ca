import os
import shutil
from pathlib import Path

import pytest
from studies import Folder

from fourstep.examples import write_example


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
    root = Path(__file__).resolve().parents[1]
    folder = root / os.environ.get("FOURSTEP_TEST_DATA", "../shared/data")
    if not folder.is_dir():
        pytest.skip(f"no test data at {folder}; set FOURSTEP_TEST_DATA")
    return folder


@pytest.fixture
def browse():
    """Open a study's report in Chromium, which is offline. Anything that it fetches or complains of fails the test."""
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

        def opened(study):
            tab.goto((study.path / "results/report.html").as_uri())
            assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
            return tab

        yield opened
    assert not faults


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The demo with its results. Tests must not change it."""
    folder = Folder(tmp_path_factory.mktemp("finished"))
    write_example("demo", folder.path)
    folder.run()
    return folder


@pytest.fixture(scope="session")
def reported(finished, tmp_path_factory):
    """Likewise, with its report."""
    folder = finished.copy(tmp_path_factory.mktemp("reported") / "demo")
    assert folder.run(report=True) == ["write report"]
    return folder


@pytest.fixture
def whole(finished, tmp_path):
    """A copy of the finished demo, to edit and run again."""
    return finished.copy(tmp_path / "whole")


@pytest.fixture(scope="session")
def core(finished, tmp_path_factory):
    folder = finished.copy(tmp_path_factory.mktemp("core") / "core")
    text = (folder.path / "config/config.yaml").read_text()
    extras = slice(text.index("time_of_day:"), text.index("scenarios: config"))
    folder.replace("config/config.yaml", text[extras], "")
    text = (folder.path / "config/scenarios.yaml").read_text()
    folder.replace("config/scenarios.yaml", text[text.index("road_pricing:") :], "")
    folder.run()
    return folder


@pytest.fixture
def study(core, tmp_path):
    """Likewise, but quicker: without the periods, the roads, the realism tests and the comparison of aggregations."""
    return core.copy(tmp_path / "study")
