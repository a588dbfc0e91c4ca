"""Roanoke, from its published files to an appraisal, as the tutorial runs it."""

import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import ROOT, Folder, fourstep

from fourstep import InputError
from fourstep.examples import write_example

TUTORIAL = (ROOT / "docs/tutorials/no-survey.md").read_text()


def count_settings(node):
    """Count the keys that hold a value. A list of numbers or names is one setting."""
    if isinstance(node, dict) and node:
        return sum(map(count_settings, node.values()))
    if isinstance(node, list) and isinstance(node[0], dict):
        return sum(map(count_settings, node))
    return 1


def test_the_files_are_found_in_a_clone_and_copied_as_they_are_beside_a_short_configuration(data, tmp_path):
    roads = tmp_path / "clone/network/roanoke/hwy"
    shutil.copytree(data / "roanoke", roads, copy_function=shutil.copyfile)
    roads.chmod(0o755)
    (roads / "use_group.csv").rename(roads.parent / "use_group.csv")
    for name in ("link.csv", "node.csv"):
        (tmp_path / "clone" / name).write_text("another network")
    shutil.unpack_archive(roads / "gtfs.zip", tmp_path / "clone/src/roanoke/transit")
    (roads / "gtfs.zip").unlink()
    write_example("roanoke", tmp_path / "study", tmp_path / "clone")
    assert "stop_times.txt" in zipfile.ZipFile(tmp_path / "study/resources/gtfs.zip").namelist()
    for name in ("link", "node", "zones", "links_vol", "use_group"):
        assert (tmp_path / f"study/resources/{name}.csv").read_bytes() == (data / f"roanoke/{name}.csv").read_bytes()
    documents = [yaml.safe_load(file.read_text()) for file in (tmp_path / "study/config").rglob("*.yaml")]
    assert sum(map(count_settings, documents)) < 220


def test_without_the_files_nothing_is_written(tmp_path):
    for folder, message in ((None, "needs --data"), (tmp_path / "empty", "has no links_vol.csv, link.csv")):
        with pytest.raises(InputError, match=message):
            write_example("roanoke", tmp_path, folder)
    assert not any(tmp_path.iterdir())


@pytest.fixture(scope="module")
def roanoke(data, tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("roanoke"))
    for result in (fourstep("init", "roanoke", folder.path, "--data", data / "roanoke"), folder.command("run")):
        assert result.returncode == 0, result.stdout
    return folder


@pytest.mark.slow
def test_it_beats_the_agency_on_the_held_out_counts(roanoke):
    links = roanoke.result("scenarios/base/links/day").query("count > 0").astype({"link_id": int})
    held = links.query("held_out").merge(roanoke.input("links_vol").query("AAWDT > 0"), on="link_id")
    assert len(links) == 504 and 0.45 < len(held) / 504 < 0.55
    ours, agency = (held[column] for column in ("volume", "mpo_vol_total"))
    assert ours.corr(held["AAWDT"]) > agency.corr(held["AAWDT"])
    assert np.mean((ours - held["AAWDT"]) ** 2) < np.mean((agency - held["AAWDT"]) ** 2)
    assert f"| {ours.corr(held['AAWDT']):.2f}" in TUTORIAL


@pytest.mark.slow
def test_the_stations_carry_their_totals_and_the_headline_miles_are_those_on_the_links(roanoke):
    links = roanoke.result("scenarios/base/links/day")
    at_stations = links["from_node"].between(250, 267) | links["to_node"].between(250, 267)
    assert links["volume"][at_stations].sum() == pytest.approx(189_750, rel=1e-4)
    assert roanoke.total("base", "vehicle_miles") == pytest.approx(links["volume"] @ links["length"], rel=0.02)


@pytest.mark.slow
def test_growth_adds_traffic_and_the_widening_saves_the_hours_that_its_links_show(roanoke):
    for label in ("hbw", "heavy", "external", "through"):
        assert roanoke.total("growth", "vehicle_miles", purpose=label) > 1.1 * roanoke.total(
            "base", "vehicle_miles", purpose=label
        )
    hours = pd.Series(0.0, ["volume_cars", "volume_freight"])
    for period in ("am", "midday", "pm", "night"):
        before, after = (roanoke.result(f"scenarios/{side}/links/{period}") for side in ("base", "widen"))
        hours += (before["time"] - after["time"]) @ (before[hours.index] + after[hours.index]) / 2 / 60
    # Those who change route trade some true minutes for the route penalty, and gain nothing by it at the margin.
    saved = roanoke.total("widen", "benefit_time") + roanoke.total("widen", "benefit_penalty")
    assert saved == pytest.approx(hours @ [20, 45], rel=0.05)
    assert 0 < roanoke.total("widen", "benefit") < roanoke.total("growth_widen", "benefit")
    assert roanoke.result("appraisal").set_index("item")["value"]["resolved"] == 1


@pytest.mark.slow
def test_its_buses_run_by_the_feed_and_more_of_them_are_a_benefit(roanoke):
    day = roanoke.result("transit").query("period == 'day'").set_index("scenario")
    assert day["riders"]["base"] == pytest.approx(roanoke.total("base", "trips", mode="bus"), rel=1e-4)
    assert day["vehicle_miles"]["more_buses"] == pytest.approx(2 * day["vehicle_miles"]["base"])
    assert day["vehicle_hours"]["growth"] > day["vehicle_hours"]["base"] > day["vehicle_hours"]["widen"]
    assert min(day["new_riders"]["more_buses"], roanoke.total("more_buses", "benefit", mode="bus")) > 0


@pytest.mark.slow
def test_the_report_leads_with_the_held_out_counts(roanoke, browse):
    tab = browse(roanoke)
    assert "held out from fitting" in tab.locator("#decision").inner_text()
    assert "RMSE, % before" in tab.locator("#validation table").first.inner_text()
    assert roanoke.sheet("Districts")["District"].tolist() == list(range(1, 13))


def test_the_tutorial_quotes_the_configuration_as_it_is():
    written = "".join(file.read_text() for file in ROOT.glob("src/fourstep/examples/roanoke/config/*.yaml"))
    written = re.sub(r"^#(if feed|end)\n", "", written, flags=re.M)
    blocks = re.findall(r"```yaml\n(.*?)```", TUTORIAL, re.S)
    assert blocks and all(block in written for block in blocks)
