"""The manual's commands and examples work, its links lead somewhere, and it leaves no setting or result out."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import openmatrix
import pandas as pd
import pytest
import yaml
from studies import Folder

from fourstep.cli import main
from fourstep.schema import validate
from fourstep.stages.validation.settings import Guidelines
from fourstep.study.config import Config
from fourstep.study.json_schemas import json_schema
from fourstep.study.study import load_study, merged

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language=r"\w+"):
    return re.findall(rf"```({language})\n(.*?)```", PAGES[ROOT / f"docs/{page}.md"], re.S)


@pytest.mark.slow
def test_the_tutorial_leads_from_raw_files_to_a_scenario(tmp_path):
    """Its commands go to a shell as they stand, and each block of YAML is added to the file that it names."""
    script = ["set -e"]
    for language, text in blocks("tutorial"):
        file = text.split()[1]
        script += [text if language == "sh" else f"mkdir -p {Path(file).parent}\ncat >> {file} << 'END'\n{text}END"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", "\n".join(script)], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    study = Folder(tmp_path / "my-region")
    assert study.total("base", "households") == pytest.approx(study.input("zones")["households"].sum())
    assert study.total("faster_transit", "share", mode="transit") > study.total("base", "share", mode="transit")
    assert study.total("faster_transit", "benefit") > 0
    assert study.result("guidelines").query("topic in ('Control fit', 'Trip rate', 'Mean length')")["passed"].all()
    assert "Transit to the centre is 20% faster." in study.page()
    with openmatrix.open_file(study.path / "work_trips.omx") as omx:
        exported = omx["transit"][:].sum(dtype=float)
    assert exported == pytest.approx(study.total("faster_transit", "trips", purpose="hbw", mode="transit"), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("estimation", ["fit/fit.parquet"]),
        ("policy", ["trips.omx", "tables.xlsx"]),
        ("roads", ["loaded/links.parquet"]),
    ],
)
def test_the_commands_run(page, made, tmp_path, monkeypatch, request):
    folder = request.getfixturevalue("whole").path if page == "policy" else tmp_path
    monkeypatch.chdir(folder)
    if page == "roads":
        for file in request.getfixturevalue("data").rglob("SiouxFalls_*.tntp*"):
            Path(file.name.removesuffix(".gz")).symlink_to(file)
    if page == "estimation":
        Path("logit.yaml").write_text(blocks("families", "yaml")[0][1])
    for _, text in blocks(page, "sh"):
        for line in text.replace("\\\n", " ").splitlines():
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    assert all(Path(file).stat().st_size for file in made)


@pytest.mark.slow
def test_the_demos_feed_is_skimmed_with_no_study(study):
    ((_, commands),) = blocks("feeds", "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", commands], cwd=study.path, env=os.environ | {"PATH": path}, check=True)
    skims = pd.read_parquet(study.path / "am/skims.parquet").dropna()
    assert len(skims) == len(study.input("transit_skims"))


@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{page}-{text.split(':')[0].strip()}")
        for page in (
            "inputs",
            "files",
            "formats",
            "configuration",
            "service",
            "classic",
            "counts",
            "transit",
            "policy",
            "appraisal",
            "roads",
            "batches",
            "report",
        )
        for _, text in blocks(page, "yaml")
    ],
)
def test_an_example_of_settings_is_valid_in_its_place(page, text, tmp_path, monkeypatch):
    example, demo = yaml.safe_load(text), yaml.safe_load((ROOT / "config/config.yaml").read_text())
    if page == "inputs" and not example.keys() & {"weighting", "survey", "zones"}:
        place = ["weighting", "controls"] if "table:" in text else ["survey", "households", "columns"]
    else:
        place = ["roads"] * ("feedback" in example)
    for key in reversed(place):
        example = {key: example}
    if example.keys() <= Config.model_fields.keys():
        if page == "classic" and "purposes" in example:
            del demo["survey"]
            demo["weighting"]["seed"] = {"file": "seed.csv"}
        settings = demo | example if page == "inputs" and "table:" in text else merged(demo, example)
        assert validate(Config, settings, page).model_fields_set >= example.keys()
    else:
        assert main(["init", "demo", str(tmp_path)]) == 0
        monkeypatch.chdir(tmp_path)
        Path("config/scenarios.yaml").write_text(text)
        assert {label.split(".")[0] for label in load_study().scenarios} == {"base", *example}


def test_every_link_leads_to_a_file_and_a_heading():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", PAGES[target], re.M)
                assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles], page.name
    assert all(f"docs/{page.name}" in PAGES[ROOT / "README.md"] for page in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("kind", ["config", "scenarios", "model"])
def test_every_key_is_in_the_manual(kind):
    def keys(node):
        if isinstance(node, dict):
            yield from node.get("properties", ())
        for part in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            yield from keys(part)

    code = " ".join(part for text in PAGES.values() for part in re.findall(r"```.*?```|`[^`\n]+`", text, re.S))
    assert not set(keys(json_schema(kind))) - set(re.findall(r"\w+", code))


def test_every_result_and_column_is_in_the_manual(finished):
    words, results = set(re.findall(r"\w+", PAGES[ROOT / "docs/results.md"])), finished.path / "results"
    for pattern in ("*.parquet", "models/hbw_mode/*.parquet", "scenarios/road_pricing/*.parquet"):
        assert not {file.stem for file in results.glob(pattern)} - words
    for name in ("summary", "guidelines", "values_of_time", "count_shares", "length_shares", "district_flows"):
        assert not set(finished.result(name)) - words


def test_the_guidelines_have_the_defaults_that_the_manual_gives():
    rows = re.findall(r"^\| `(\w+)` \| ([-\d., \[\]]+) \|", PAGES[ROOT / "docs/report.md"], re.M)
    defaults = {key: value for key, value in Guidelines().model_dump(mode="json").items() if not isinstance(value, str)}
    assert {key: yaml.safe_load(value) for key, value in rows} == defaults
