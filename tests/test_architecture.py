"""The shape that the manual describes, and its worked examples."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import chdir
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import ROOT, Folder, fourstep

from fourstep.engine.stores import on_disk
from fourstep.engine.work import Executor
from fourstep.pipeline.folder import plan_study, sound_study
from fourstep.pipeline.subjects import SUBJECTS


def test_no_modules_import_each_other():
    graph = grimp.build_graph("fourstep", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) >= imports.keys()


def test_no_class_name_means_two_things():
    source = "".join(path.read_text() for path in ROOT.glob("src/fourstep/**/*.py"))
    uses = Counter(re.findall(r"^class (\w+)", source, re.M))
    assert len(uses) > 300
    assert [name for name, count in uses.items() if count > 1] == []


def test_each_folder_with_steps_or_checks_is_a_subject_that_gets_planned():
    package = ROOT / "src/fourstep"
    found = {path.parent for pattern in ("*/**/steps", "*/**/checks.py") for path in package.glob(pattern)}
    subjects = {".".join(folder.relative_to(package).parts) for folder in found}
    assert subjects - {"study", "choice.models"} == set(SUBJECTS)


@pytest.mark.parametrize(
    ("program", "heavy"),
    [
        ("import fourstep.pipeline.job", {"numpy", "pandas", "pydantic"}),
        (
            "import fourstep.pipeline.snakefile, fourstep.pipeline.planning as chain; chain.subject_modules()",
            {"numba", "scipy", "matplotlib", "geopandas", "shapely", "h5py"},
        ),
    ],
)
def test_scripts_and_planning_import_no_heavy_library(program, heavy):
    loaded = subprocess.check_output([sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"], text=True)
    assert not heavy & set(loaded.split())


def test_one_script_serves_every_rule():
    rules = "".join(file.read_text() for file in ROOT.glob("workflow/rules/*.smk"))
    assert set(re.findall(r"scripts/(\w+\.py)", rules)) == {file.name for file in ROOT.glob("scripts/*.py")}
    assert len(list(ROOT.glob("scripts/*.py"))) == 1


@pytest.mark.slow
def test_a_step_needs_no_file_of_the_study_but_those_in_its_record(finished, tmp_path):
    """A step of each rule runs alone, in a folder that has only what its record names."""
    with chdir(finished.path):
        steps = plan_study(sound_study()).steps
    alone = {step.rule: step for step in steps if step.rule not in ("write_report", "write_explorer")}
    for rule, step in alone.items():
        for file in (*step.sources, *(result.path for result in step.inputs)):
            (tmp_path / rule / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / rule / file).symlink_to(finished.path / file)
        with chdir(tmp_path / rule):
            Executor(on_disk, on_disk).run(step)
        for path in step.outputs().values():
            assert (tmp_path / rule / path).read_bytes() == (finished.path / path).read_bytes(), path


def extended_clone(tmp_path, monkeypatch, heading):
    """Add the blocks of one of the guide's sections to a copy of the program, and use that. Return their files."""
    for part in ("src", "workflow", "scripts", "config", "resources"):
        shutil.copytree(ROOT / part, tmp_path / "clone" / part)
    section = (ROOT / "docs/how-to/extend.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"```\w+\n# (\S+)\n(.*?)```", section, re.S)
    for file, text in blocks:
        with (tmp_path / "clone" / file).open("a") as added:
            added.write(f"\n\n{text}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "clone/src"))
    return [file for file, _ in blocks]


@pytest.mark.slow
def test_the_worked_example_adds_a_family_whose_likelihood_is_scipys(tmp_path, monkeypatch):
    model = tmp_path / "clone" / extended_clone(tmp_path, monkeypatch, "Add a model family")[-1]
    assert fourstep("init", "commuters", tmp_path).returncode == 0
    result = fourstep("fit", model, "--data", tmp_path / "households.csv", "--out", tmp_path / "fit")
    assert result.returncode == 0, result.stdout
    trips = pd.read_csv(tmp_path / "households.csv")["trips"]
    expected = stats.geom.logpmf(trips + 1, 1 / (1 + trips.mean())).sum()
    assert pd.read_parquet(tmp_path / "fit/fit.parquet")["loglik"].item() == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_worked_example_adds_a_step_with_one_source_file_and_one_rule(tmp_path, monkeypatch):
    added = extended_clone(tmp_path, monkeypatch, "Add a step")
    study = Folder(tmp_path / "study")
    assert [Path(file).parts[0] for file in added] == ["src", "workflow"]
    assert fourstep("init", "demo", study.path).returncode == 0
    with study.settings("config/scenarios.yaml") as scenarios:
        scenarios["slower"] = {"sweep": {"grid": {"f": [2]}, "keep": "all"}, "set": {"auto_time": "auto_time * f"}}
    result = study.command("run", "--omit-from", "write_report", "write_explorer")
    assert result.returncode == 0, result.stdout

    zones = study.input("zones").sort_values("taz").eval("jobs = retail_jobs + other_jobs")
    free, congested = (
        study.result(f)["auto_time"] for f in ("inputs/base/network_skims", "scenarios/road_pricing/congested_skims")
    )
    grown = zones["jobs"] * np.where(zones["district"] == "centre", 1.2, 1)
    cases = {"base": (free, zones["jobs"]), "growth": (free, grown), "slower.001": (2 * free, zones["jobs"])}
    for scenario, (time, jobs) in (cases | {"road_pricing": (congested, zones["jobs"])}).items():
        expected = (time.to_numpy().reshape(120, 120) <= 30) @ jobs.to_numpy()
        np.testing.assert_allclose(study.result(f"scenarios/{scenario}/reachable_jobs")["jobs"], expected, rtol=1e-5)
    assert (study.path / "results/scenarios/fare_cut/reachable_jobs.parquet").is_symlink()
