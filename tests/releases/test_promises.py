"""What a release offered stays, and what it stored still opens. A release's JSON file is named by its commit."""

import io
import json
import subprocess
import sys
import tarfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import openmatrix
import pandas as pd
import pyarrow.parquet as pq
import pytest
from releases.surface import surface
from studies import ROOT, Folder, fourstep, take_transit_from_a_file

HERE = Path(__file__).parent
RELEASES = sorted(file.stem for file in HERE.glob("*.json"))
# Results of a release that were wrong, as a pattern of file names with the reason. Only their columns are compared.
CORRECTED = {
    "e767bb7": {
        f"{study}/results/{files}": "every mode took the quickest path, and all results rest on those skims"
        for study in ("demo", "extended")
        for files in ("[!i]*", "intervals.parquet", "inputs/*/network_skims.parquet")
    }
}
CORRECTED_COLUMNS = {"guidelines.parquet": {"source": "two guidelines were wrongly credited to FHWA"}}
# How far a result may be from a release's. Zone pairs are in float32, whose last digit depends on the order of a sum:
# a utility is good to about 1e-6, and so is a trip. A benefit or an elasticity is a small difference of such numbers.
OF_PAIRS, OF_DIFFERENCES = {"rtol": 4e-6}, {"rtol": 1e-4, "atol": 1e-5}
CLOSENESS = {
    "*/inputs/*": {"rtol": 1e-6},
    "*/logsums/*": {"rtol": 0, "atol": 4e-6},
    **dict.fromkeys(["*/benefit*", "*/realism*", "*/guidelines.*", "*/aggregation.*"], OF_DIFFERENCES),
    "*/models/calibration.*": {"rtol": 1e-6, "atol": 1e-6},
    "*/models/*": {"rtol": 1e-6},
    "*/results/*": OF_PAIRS,
    "*": {"rtol": 1e-6},
}
STUDIES = ["demo", "extended", "filed"]
TRIP = ["--origin", 101, "--destination", 105, "--segment", "low_cars", "--scenario", "fare_cut"]
MODEL = """
family: logit
data: {choice: mode}
parameters: {asc_bus: 0, asc_rail: 0, b_time: 0}
alternatives:
  car: {utility: b_time * car_time}
  bus: {utility: asc_bus + b_time * bus_time}
  rail: {utility: asc_rail + b_time * rail_time}
"""


def extend(demo):
    """Turn on the settings whose results the demo lacks."""
    demo.configure(
        calibration={"purposes": {"hbw": {"shares": "survey", "mean_length": "survey", "trip_rate": "survey"}}},
        attractions={"hbw": "jobs"},
        pivot={"hbw": {"shares": {"drive_alone": 0.6, "shared_ride": 0.2, "transit": 0.1, "bike": 0.05, "walk": 0.05}}},
        roads={
            "periods": {"am": {"capacity": 2, "counts": "capacity / 2"}},
            "classes": {"cars": {"value_of_time": 10}},
            "select": {"tolled": "toll > 0"},
            "skims": True,
            "gap": 0.01,
        },
        uncertainty={"draws": 5, "scenarios": []},
        realism={},
        aggregation="segments",
    )
    demo.replace("config/config.yaml", "method: sheffi", "method: roy")
    demo.scenarios(fares={"sweep": {"grid": {"f": [0.5]}}, "set": {"transit_fare": "transit_fare * f"}})


def take_skims_from_a_file(study, demo):
    """With no network, no path is chosen, and a release's results must hold in full."""
    demo.result("inputs/base/network_skims").to_parquet(study.path / "resources/roads.parquet")
    columns = {skim: {"no_path": []} for skim in ("auto_time", "distance", "toll")}
    with study.settings() as config:
        del config["network"], config["roads"]
        config["skims"]["roads"] = {"file": "resources/roads.parquet", "columns": columns}
        config["calibration"] = {"purposes": {"hbo": {"shares": "survey", "mean_length": "survey"}}}
    with study.settings("config/scenarios.yaml") as scenarios:
        del scenarios["road_pricing"]


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_every_command_flag_key_column_and_name_is_still_offered(release, whole, tmp_path):
    take_transit_from_a_file(whole)  # as the release's demo did
    with whole.settings("config/scenarios.yaml") as scenarios:
        del scenarios["new_line"]
    whole.run()
    extend(extended := whole.copy(tmp_path / "extended"))
    extended.run()
    now = surface(whole.path, extended.path)
    promised = json.loads((HERE / f"{release}.json").read_text())
    assert not promised.keys() - now.keys()
    assert not {key: lost for key, offered in promised.items() if (lost := set(offered) - set(now[key]))}


def call(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def succeeds(*arguments):
    result = fourstep(*arguments)
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module", params=RELEASES)
def stored(request, tmp_path_factory):
    """A folder in which the release, installed from the repository's history, has run three studies and a fit."""
    home = tmp_path_factory.mktemp(request.param, numbered=False)
    with tarfile.open(fileobj=io.BytesIO(call("git", "-C", ROOT, "archive", request.param))) as archive:
        archive.extractall(home / "source", filter="data")
    call(sys.executable, "-m", "venv", home / "env")
    call(home / "env/bin/pip", "install", "--constraint", home / "source/constraints.txt", home / "source")
    for study in STUDIES:
        call(home / "env/bin/fourstep", "init", "demo", home / study)
    extend(Folder(home / "extended"))
    (home / "model.yaml").write_text(MODEL)
    for arguments in (
        ["run", home / "demo"],
        ["run", home / "extended"],
        ["explain", home / "demo", *TRIP, "--out", home / "explained.parquet"],
        ["init", "commuters", home],
        ["fit", home / "model.yaml", "--data", home / "commuters.csv", "--out", home / "fit"],
        ["predict", *prediction(home), "--out", home / "predicted"],
    ):
        call(home / "env/bin/fourstep", *arguments)
    take_skims_from_a_file(Folder(home / "filed"), Folder(home / "demo"))
    call(home / "env/bin/fourstep", "run", home / "filed")
    return home


def prediction(home):
    return [home / "model.yaml", "--data", home / "commuters.csv", "--coefficients", home / "fit"]


def assert_same(new, old):
    """A later release may add columns, and in a table of measures or items, rows."""
    expected = pd.read_parquet(old).drop(columns=list(CORRECTED_COLUMNS.get(old.name, ())))
    actual = pd.read_parquet(new)[expected.columns]
    if {"measure", "item"} & set(expected) and len(actual) > len(expected):
        actual = expected.select_dtypes(exclude=float).merge(actual, how="left")[expected.columns]
    if "measure" in expected and (rows := expected["measure"].str.startswith("benefit")).any():
        pd.testing.assert_frame_equal(actual[rows], expected[rows], **OF_DIFFERENCES, obj=str(old))
        actual, expected = actual[~rows], expected[~rows]
    closeness = next(limits for pattern, limits in CLOSENESS.items() if fnmatch(old.as_posix(), pattern))
    pd.testing.assert_frame_equal(actual, expected, **closeness, obj=str(old))


@pytest.mark.slow
def test_the_list_of_what_was_offered_is_the_releases_own(stored):
    listed = call(stored / "env/bin/python", HERE / "surface.py", stored / "demo", stored / "extended")
    assert json.loads(listed) == json.loads((HERE / f"{stored.name}.json").read_text())


@pytest.mark.slow
def test_the_commands_read_a_releases_files_and_change_none(stored, tmp_path):
    demo = Folder(stored / "demo")
    before, trips = demo.hashes(), demo.path / "results/scenarios/fare_cut/trips/hbw.parquet"
    assert "No problems found" in succeeds("check", demo.path)
    assert "drive_alone" in succeeds("describe", trips)

    succeeds("export", trips, "--out", tmp_path / "trips.omx")
    with openmatrix.open_file(tmp_path / "trips.omx") as omx:
        np.testing.assert_array_equal(omx["transit"][:].ravel(), pd.read_parquet(trips)["transit"])

    succeeds("predict", *prediction(stored), "--out", tmp_path / "predicted")
    for table in ("shares", "cases"):
        assert_same(tmp_path / f"predicted/{table}.parquet", stored / f"predicted/{table}.parquet")

    succeeds("explain", demo.path, *TRIP, "--out", tmp_path / "explained.parquet")
    assert_same(tmp_path / "explained.parquet", stored / "explained.parquet")
    assert demo.hashes() == before


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_run_in_a_releases_folder_gives_the_same_results(stored, study, tmp_path):
    old = Folder(stored / study)
    new = old.copy(tmp_path / study)
    succeeds("run", new.path)
    for file in map(Path, old.hashes()):
        if any(fnmatch(f"{study}/{file}", pattern) for pattern in CORRECTED[stored.name]):
            assert set(pq.read_schema(new.path / file).names) >= set(pq.read_schema(old.path / file).names), file
        else:
            assert_same(new.path / file, old.path / file)
