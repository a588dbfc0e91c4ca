"""The studies and Python examples of release f7027c8's manual still run on today's code.

A study that today's manual still has, setting for setting, is run by that manual's tests. Here it is then only checked.
"""

import json
import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path
from string import Template

import pandas as pd
import pytest
import yaml
from manual import COMMANDS_WRITE, ON_THE_DEMO, WITH_SETTINGS, Manual, link_sioux_falls, shell
from studies import ROOT, Folder

from fourstep.cli import main
from fourstep.examples import write_example
from fourstep.examples.templates import choose_kinds
from fourstep.study.study import load_study

pytestmark = pytest.mark.slow
RELEASE = "f7027c8"
EXAMPLES = "src/fourstep/examples"


@pytest.fixture
def manual(source_of):
    return Manual(source_of(RELEASE))


def is_unchanged(manual, folder):
    """Say whether a folder of the release has the same settings as it has today."""

    def documents(root):
        return {file.relative_to(root): yaml.safe_load(file.read_text()) for file in (root / folder).rglob("*.yaml")}

    return documents(manual.root) == documents(ROOT)


def assert_runs(study, is_run_elsewhere):
    study.check()
    if not is_run_elsewhere:
        assert "summarise" in study.run()
        assert study.total("base", "trips") > 0
        assert "failure" not in set(study.result("notes")["severity"])


def test_the_tutorial_with_a_survey_runs(manual, tmp_path):
    shell(manual.script("tutorials/survey"), tmp_path)
    study = Folder(tmp_path / "my-region")
    assert study.total("faster_transit", "benefit") > 0
    assert (study.path / "work_trips.omx").stat().st_size


def test_the_tutorial_with_no_survey_runs(manual, data, tmp_path):
    write_example("roanoke", tmp_path, data / "roanoke")
    shutil.rmtree(tmp_path / "config")
    shutil.copytree(manual.root / EXAMPLES / "roanoke/config", tmp_path / "config")
    with Folder(tmp_path).settings() as config:  # the changelog's step for a project that lacks money values
        config["appraisal"]["running_costs"] = 0.2
    assert_runs(Folder(tmp_path), is_run_elsewhere=is_unchanged(manual, f"{EXAMPLES}/roanoke/config"))


@pytest.mark.parametrize("page", [*ON_THE_DEMO, "tutorials/transit"])
def test_a_pages_example_runs_in_the_demo(page, manual, upgraded_demo, tmp_path):
    demo = upgraded_demo.copy(tmp_path / "demo")
    manual.put_in(demo, page)
    is_same_example = manual.demo_examples(page) == Manual(ROOT).demo_examples(page)
    assert_runs(demo, is_run_elsewhere=is_same_example and is_unchanged(manual, "config"))


@pytest.mark.parametrize("page", WITH_SETTINGS)
def test_every_example_of_settings_is_valid(page, manual, tmp_path):
    examples = manual.blocks(page, "yaml")
    assert examples
    for text in examples:
        manual.assert_valid(page, text, tmp_path)


@pytest.mark.parametrize("kinds", [("fitted", "uncounted"), ("lines", "counted")])
def test_floridas_settings_are_valid(kinds, manual, tmp_path):
    """A run takes minutes, so tests/examples has the only one."""
    config = shutil.copytree(manual.root / EXAMPLES / "florida/config", tmp_path / "config")
    choose_kinds(config, *kinds)
    template = Template((config / "config.yaml").read_text())
    filled = template.substitute(ride="3 * distance", wait=20, fare=2, feeds="resources/transit", counts="null")
    (config / "config.yaml").write_text(filled)
    with chdir(tmp_path):
        assert "fare_cut" in load_study().scenarios
        for overrides, scenario in (("projects.yaml", "widen"), ("roy.yaml", "pricing")):
            assert scenario in load_study(yaml.safe_load((config / overrides).read_text())).scenarios


@pytest.mark.parametrize("page", COMMANDS_WRITE)
def test_the_commands_run(page, manual, tmp_path, request):
    folder = tmp_path
    if page == "how-to/read-results":
        folder = request.getfixturevalue("upgraded_demo").copy(tmp_path / "demo").path
    if page == "how-to/traffic":
        link_sioux_falls(request.getfixturevalue("data"), folder)
    manual.run_commands(page, folder)


def test_baltimores_model_gives_its_published_forecast(manual, tmp_path):
    shutil.copytree(manual.root / EXAMPLES / "baltimore", tmp_path, dirs_exist_ok=True)
    shell("fourstep predict model.yaml --data after.csv --base before.csv --out forecast", tmp_path)
    shares = pd.read_parquet(tmp_path / "forecast/shares.parquet")["share"]
    assert list(781 * shares) == pytest.approx([602.5, 164.0, 14.5], abs=0.1)


def test_every_example_of_a_model_is_fitted(manual, tmp_path, monkeypatch):
    """Each starts with a comment that has its command."""
    monkeypatch.chdir(tmp_path)
    write_example("commuters", tmp_path)
    pages = ("reference/families", "reference/models", "how-to/one-model")
    models = [text for page in pages for text in manual.blocks(page, "yaml") if text.startswith("# fourstep fit ")]
    assert len(models) > 15
    for text in models:
        arguments = shlex.split(text.splitlines()[0])[2:]
        Path(arguments[1]).write_text(text)
        assert main(arguments) == 0, text


def test_the_python_examples_run(manual, upgraded_demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example("commuters", tmp_path)
    Path("logit.yaml").write_text(manual.blocks("reference/families", "yaml")[0])
    Path("my-study").symlink_to(upgraded_demo.path)
    names = {}
    for code in [*manual.blocks("reference/python", "python"), *manual.blocks("how-to/one-model", "python")]:
        exec(code, names)
    assert names["loaded"]["links"]["volume"].sum() > 0
    assert names["ridden"]["routes"]["boardings"].sum() > 0
    assert names["after"].cases["p_bus"].sum() > names["before"].cases["p_bus"].sum()


def test_the_notebook_runs(manual, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = json.loads((manual.root / "notebooks/mode_choice.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["comparison"].tests["p_value"].item() < 0.05
    assert (names["elasticities"].loc["bus"] < 0).all()


def test_the_snakefiles_run(manual, upgraded_demo, tmp_path):
    """One is what `fourstep init` wrote in the study. The other uses the workflow as a module."""
    north = upgraded_demo.copy(tmp_path / "north")
    done = north.snakemake("--cores", 1)
    assert done.returncode == 0, done.stderr
    (snakefile,) = manual.blocks("how-to/cluster", "python")
    (tmp_path / "Snakefile").write_text(snakefile)
    done = Folder(tmp_path).snakemake("--cores", 1)
    assert done.returncode == 0, done.stderr
    assert re.search("<title>.*North county", (tmp_path / "outbox/north.html").read_text("utf-8"))
