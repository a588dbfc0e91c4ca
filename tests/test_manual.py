"""The manual's commands and examples work, its links lead somewhere, and it leaves no setting or result out."""

import re
from pathlib import Path

import openmatrix
import pandas as pd
import pytest
from manual import COMMANDS_WRITE, ON_THE_DEMO, WITH_SETTINGS, Manual, link_sioux_falls, shell
from studies import Folder

from fourstep.choice.models.families import FAMILIES
from fourstep.schema import Section, sections_in
from fourstep.study.config import Config
from fourstep.study.key_descriptions import folder_of, meaning_of, meanings
from fourstep.study.scenarios import Changes
from tools import reference

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
MANUAL = Manual(ROOT)


@pytest.mark.slow
def test_the_tutorial_leads_from_raw_files_to_a_scenario(tmp_path):
    shell(MANUAL.script("tutorials/survey"), tmp_path)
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
@pytest.mark.parametrize("page", COMMANDS_WRITE)
def test_the_commands_run(page, tmp_path, request):
    folder = request.getfixturevalue("whole").path if page == "how-to/read-results" else tmp_path
    if page == "how-to/traffic":
        link_sioux_falls(request.getfixturevalue("data"), folder)
    MANUAL.run_commands(page, folder)


@pytest.mark.slow
def test_the_demos_feed_is_skimmed_with_no_study(study):
    shell(MANUAL.script("reference/feeds"), study.path)
    skims = pd.read_parquet(study.path / "am/skims.parquet").dropna()
    assert len(skims) == len(study.input("transit_skims"))


@pytest.mark.slow
@pytest.mark.parametrize("page", ON_THE_DEMO)
def test_a_reference_pages_first_example_runs_in_the_demo(page, whole):
    MANUAL.put_in(whole, page)
    assert "summarise" in whole.run()
    assert whole.total("base", "trips") > 0 and "failure" not in set(whole.result("notes")["severity"])


@pytest.mark.slow
def test_the_transit_tutorial_gives_its_figures(whole):
    MANUAL.put_in(whole, "tutorials/transit")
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
        for text in MANUAL.blocks(page, "yaml")
    ],
)
def test_an_example_of_settings_is_valid_in_its_place(page, text, tmp_path):
    MANUAL.assert_valid(page, text, tmp_path)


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
