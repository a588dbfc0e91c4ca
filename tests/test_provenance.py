"""What an edit of the program, or an upgrade of a library, makes stale."""

import json
import os
import platform
import shutil
import subprocess
import sys

import grimp
import numpy as np
import pyarrow.parquet as pq
import pytest
from studies import ROOT

from fourstep import __version__
from fourstep.cli import main
from fourstep.provenance import is_model_code

COUNT_STALE = """
from fourstep.engine.freshness import is_current
from fourstep.pipeline.folder import plan_study, sound_study

steps = plan_study(sound_study()).steps
print(sum(not is_current(step) for step in steps), len(steps))
"""


def test_model_code_imports_no_code_that_its_hash_leaves_out():
    graph = grimp.build_graph("fourstep", cache_dir=None)
    model = set(filter(is_model_code, graph.modules))
    imported = {name for module in model for name in graph.find_modules_directly_imported_by(module)}
    # The package itself is named in `from fourstep import machine`. The report's settings enter no fingerprint.
    assert imported - model <= {"fourstep", "fourstep.report.settings"}


def versions_in(file):
    return json.loads(pq.read_metadata(file).metadata[b"fourstep"])["versions"]


def test_each_result_records_the_versions_that_made_it(finished, tmp_path):
    expected = {"python": platform.python_version(), "fourstep": __version__, "numpy": np.__version__}
    (tmp_path / "model.yaml").write_text("{family: poisson, data: {count: trips}, parameters: {c: 0}, utility: c}")
    assert main(["init", "commuters", str(tmp_path)]) == 0
    data = ["--data", str(tmp_path / "households.csv")]
    assert main(["fit", str(tmp_path / "model.yaml"), *data, "--out", str(tmp_path / "fit")]) == 0
    for file in (*finished.path.glob("results/**/*.parquet"), tmp_path / "fit/coefficients.parquet"):
        assert versions_in(file).items() >= expected.items(), file


@pytest.mark.slow
def test_an_edit_to_the_report_or_the_commands_reruns_no_model_and_one_to_the_model_does(study, tmp_path, monkeypatch):
    study.scenarios(fares={"sweep": {"grid": {"f": [1]}}, "set": {"transit_fare": "f"}})  # a batch holds all settings
    study.run(report=True)
    for part in ("src", "workflow", "scripts"):
        shutil.copytree(ROOT / part, tmp_path / "clone" / part)
    package = tmp_path / "clone/src/fourstep"
    monkeypatch.setenv("PYTHONPATH", str(package.parent))

    def edit(*patterns):
        for pattern in patterns:
            files = list(package.glob(pattern))
            assert files, pattern
            for file in files:
                file.write_text(file.read_text() + "\n")

    def share_stale():
        counts = subprocess.check_output([sys.executable, "-c", COUNT_STALE], cwd=study.path, text=True)
        stale, steps = map(int, counts.split())
        return stale / steps

    edit("cli.py", "commands*", "api/*.py", "examples/**/*.py", "pipeline/run.py", "pipeline/headlines.py")
    assert share_stale() == 0

    edit("report/**/*.py", "report/**/*.css")
    with (package / "report/settings.py").open("a") as settings:
        settings.write("    subtitle: str = ''\n")
    result = study.command("run")
    assert result.returncode == 0, result.stdout
    jobs = [line for line in result.stdout.split("\n\n")[0].splitlines() if not line.startswith(" ")]
    assert sorted(jobs) == ["write explorer", "write report"]

    upgrade = tmp_path / "upgrade/numpy-99.0.dist-info"
    upgrade.mkdir(parents=True)
    (upgrade / "METADATA").write_text("Metadata-Version: 2.1\nName: numpy\nVersion: 99.0\n")
    with monkeypatch.context() as upgraded:
        upgraded.setenv("PYTHONPATH", str(upgrade.parent), prepend=os.pathsep)
        assert share_stale() == 1

    edit("demand/mode/__init__.py")
    assert share_stale() == 1
