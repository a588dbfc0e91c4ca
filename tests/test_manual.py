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

from fourstep.choice.models.families import FAMILIES
from fourstep.cli import main
from fourstep.schema import Section, sections_in, validate
from fourstep.study.config import Config
from fourstep.study.key_descriptions import folder_of, meaning_of, meanings
from fourstep.study.scenarios import Changes
from fourstep.study.study import load_study, merged
from tools import reference

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
# The pages whose first example goes into the demo.
ON_THE_DEMO = "configuration zones network survey purposes households calibration time-of-day trucks roads transit"
ON_THE_DEMO = [f"reference/{page}" for page in f"{ON_THE_DEMO} appraisal report scenarios".split()]
WITH_SETTINGS = "survey census classic traffic calibrate counts scenarios appraise sweeps cluster"
WITH_SETTINGS = [*(f"how-to/{page}" for page in WITH_SETTINGS.split()), *ON_THE_DEMO, "tutorials/transit"]
WITH_SETTINGS += ["reference/skims", "reference/files", "reference/formats", "methods/service"]


def blocks(page, language=r"\w+"):
    return re.findall(rf"```({language})\n(.*?)```", PAGES[ROOT / f"docs/{page}.md"], re.S)


def put_in(study, text):
    example = yaml.safe_load(text)
    if example.keys() <= Config.model_fields.keys():
        with study.settings() as config:
            config |= merged(config, example)
    else:
        study.scenarios(**example)


@pytest.mark.slow
def test_the_tutorial_leads_from_raw_files_to_a_scenario(tmp_path):
    """Its commands go to a shell as they stand, and each block of YAML is added to the file that it names."""
    script = ["set -e"]
    for language, text in blocks("tutorials/survey"):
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
    assert "faster_transit" in (study.path / "results/explorer.html").read_text("utf-8")
    with openmatrix.open_file(study.path / "work_trips.omx") as omx:
        exported = omx["transit"][:].sum(dtype=float)
    assert exported == pytest.approx(study.total("faster_transit", "trips", purpose="hbw", mode="transit"), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("how-to/one-model", ["fit/fit.parquet"]),
        ("how-to/read-results", ["trips.omx", "tables.xlsx"]),
        ("how-to/traffic", ["loaded/links.parquet"]),
    ],
)
def test_the_commands_run(page, made, tmp_path, monkeypatch, request):
    folder = request.getfixturevalue("whole").path if page == "how-to/read-results" else tmp_path
    monkeypatch.chdir(folder)
    if page == "how-to/traffic":
        for file in request.getfixturevalue("data").rglob("SiouxFalls_*.tntp*"):
            Path(file.name.removesuffix(".gz")).symlink_to(file)
    if page == "how-to/one-model":
        Path("logit.yaml").write_text(blocks("reference/families", "yaml")[0][1])
    for _, text in blocks(page, "sh"):
        for line in text.replace("\\\n", " ").splitlines():
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    assert all(Path(file).stat().st_size for file in made)


@pytest.mark.slow
def test_the_demos_feed_is_skimmed_with_no_study(study):
    ((_, commands),) = blocks("reference/feeds", "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", commands], cwd=study.path, env=os.environ | {"PATH": path}, check=True)
    skims = pd.read_parquet(study.path / "am/skims.parquet").dropna()
    assert len(skims) == len(study.input("transit_skims"))


@pytest.mark.slow
@pytest.mark.parametrize("page", ON_THE_DEMO)
def test_a_reference_pages_first_example_runs_in_the_demo(page, whole):
    kept = {"reference/configuration": ["fare_cut"], "reference/report": ["fare_cut", "growth"]}
    kept |= {"reference/appraisal": ["road_pricing"]}
    with whole.settings("config/scenarios.yaml") as scenarios:  # the others only take time
        for label in scenarios.keys() - set(kept.get(page, ())):
            del scenarios[label]
    put_in(whole, blocks(page, "yaml")[0][1])
    assert "summarise" in whole.run()
    assert whole.total("base", "trips") > 0 and "failure" not in set(whole.result("notes")["severity"])


@pytest.mark.slow
def test_the_transit_tutorial_gives_its_figures(whole):
    for _, text in blocks("tutorials/transit", "yaml"):
        put_in(whole, text)
    whole.run()
    text, days = PAGES[ROOT / "docs/tutorials/transit.md"], whole.result("transit").query("period == 'day'")
    for day in days.itertuples():
        figures = [f"{round(day.riders, -2):,.0f}", f"{round(day.boardings, -2):,.0f}", f"{day.vehicle_hours:,.0f}"]
        assert f"| `{day.scenario}` | {' | '.join(figures)} | ${round(day.revenue, -2):,.0f} |" in text
    assert f"${round(whole.total('new_line', 'benefit'), -2):,.0f} a day" in " ".join(text.split())
    ratio = whole.result("appraisal").set_index("item")["value"]["benefit_cost_ratio"]
    assert f"which is {ratio:.2f}" in " ".join(text.split())


@pytest.mark.parametrize(
    ("page", "text"),
    [
        pytest.param(page, text, id=f"{page}-{text.split(':')[0].strip()}")
        for page in WITH_SETTINGS
        for _, text in blocks(page, "yaml")
    ],
)
def test_an_example_of_settings_is_valid_in_its_place(page, text, tmp_path, monkeypatch):
    example, demo = yaml.safe_load(text), yaml.safe_load((ROOT / "config/config.yaml").read_text())
    if "impute" in text:
        example = {"survey": {"households": {"columns": example}}}
    if example.keys() <= Config.model_fields.keys():
        if page == "how-to/classic" and "purposes" in example:
            del demo["survey"]
            demo["weighting"]["seed"] = {"file": "seed.csv"}
        settings = demo | example if page == "how-to/census" else merged(demo, example)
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
    listed = PAGES[ROOT / "docs/index.md"]
    assert all(f"({page.parent.name}/{page.name})" in listed for page in ROOT.glob("docs/*/*.md"))


def test_the_references_tables_are_current_and_have_every_key_with_its_meaning():
    pages = reference.written()
    assert not [path.name for path, text in pages.items() if text != PAGES[path]], "run `make schemas`"
    shown = reference.Reference({path.name: text for path, text in pages.items()}).homes
    assert {Config, Changes, *FAMILIES.values()} <= shown.keys()
    for kind in shown:
        assert not [key for key in kind.settings() if not meaning_of(kind, key)], kind
        assert {inner for each in kind.settings().values() for inner in sections_in(each)} <= shown.keys()


def test_no_meaning_is_left_over_from_a_key_that_has_gone():
    kinds = list(reference.classes_under(Section))
    keys = {(folder_of(kind), kind.__name__, key) for kind in kinds for key in kind.settings()}
    said = {(f, kind, key) for f in ("choice/models", "study") for kind, some in meanings(f).items() for key in some}
    assert not said - keys


def test_every_result_and_column_is_in_the_manual(finished):
    words, results = set(re.findall(r"\w+", PAGES[ROOT / "docs/reference/results.md"])), finished.path / "results"
    for pattern in ("*.parquet", "models/hbw_mode/*.parquet", "scenarios/road_pricing/*.parquet"):
        assert not {file.stem for file in results.glob(pattern)} - words
    for name in ("summary", "guidelines", "values_of_time", "count_shares", "length_shares", "district_flows"):
        assert not set(finished.result(name)) - words
