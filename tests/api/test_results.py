"""Assignments on DataFrames, and stored results as DataFrames and matrices."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from studies import ROOT

import fourstep
from fourstep import InputError
from fourstep.cli import main

LINKS = pd.DataFrame(
    {"from_node": [1, 1, 3], "to_node": [2, 3, 2], "time": [10.0, 6, 6], "length": 5.0, "capacity": 1000},
    ["direct", "out", "back"],
)
TRIPS = pd.DataFrame({"origin": [1], "destination": [2], "trips": [2500.0]})
SQUARE = pd.DataFrame([[0, 0], [0, 2500]], index=[2, 1], columns=[1, 2])
SETTINGS = {"gap": 1e-7, "skims": True}
GTFS = ROOT / "resources/gtfs"
ZONES = ROOT / "resources/zones.geojson"


def bpr(minutes, volume):
    return minutes * (1 + 0.15 * (volume / 1000) ** 4)


@pytest.mark.parametrize("trips", [TRIPS, SQUARE, TRIPS.set_index(["origin", "destination"])])
def test_two_routes_come_to_take_the_same_time(trips):
    direct = brentq(lambda v: bpr(10, v) - bpr(12, 2500 - v), 0, 2500)
    loaded = fourstep.assign(LINKS, trips, SETTINGS, threads=1)
    volumes = loaded["links"].set_index("source_row")["volume"].to_dict()
    assert volumes == pytest.approx({"direct": direct, "out": 2500 - direct, "back": 2500 - direct}, rel=1e-4)
    times = loaded.matrix("skims", "all_time")
    assert times.loc[1, 2] == pytest.approx(bpr(10, direct), rel=1e-4) and not np.isfinite(times.loc[2, 1])
    assert not loaded.failures


@pytest.mark.slow
def test_an_assignment_gives_and_writes_what_the_command_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LINKS.to_csv("links.csv", index=False)
    TRIPS.to_csv("trips.csv", index=False)
    assert main(["assign", "links.csv", "trips.csv", "--gap", "1e-7", "--skims", "--out", "command"]) == 0
    from_python = fourstep.assign(LINKS.set_axis([2, 3, 4]), TRIPS, SETTINGS, out="python")
    for results in (from_python, fourstep.open_results("python")):
        assert list(results) == ["convergence", "links", "skims", "summary", "unassigned"]
        for name in results:
            pd.testing.assert_frame_equal(results[name], pd.read_parquet(f"command/{name}.parquet"))
        pd.testing.assert_frame_equal(results.matrix("skims", "all_time"), from_python.matrix("skims", "all_time"))
        assert results.units("links")["time"] == "minutes"


@pytest.mark.slow
def test_an_assignment_that_stops_short_warns_and_can_be_continued(tmp_path):
    with pytest.warns(fourstep.ConvergenceWarning) as caught:
        first = fourstep.assign(LINKS, TRIPS, {"gap": 1e-7, "max_iterations": np.int64(1)}, out=tmp_path)
    assert first.failures and caught[0].filename == __file__
    with pytest.warns(fourstep.ConvergenceWarning):
        fourstep.open_results(tmp_path)
    for start, trips in ((first, 2500), (tmp_path, 2500), (first, 4000)):
        volumes = fourstep.assign(LINKS, TRIPS.assign(trips=trips), SETTINGS, start=start)["links"]["volume"]
        assert volumes[0] == pytest.approx(brentq(lambda v, n=trips: bpr(10, v) - bpr(12, n - v), 0, trips), rel=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fourstep.assign(LINKS.assign(time=[1, -1, 1]), TRIPS), r"the links: .*negative.*\(row out\)"),
        (lambda: fourstep.assign(LINKS, pd.DataFrame(np.ones((3, 3)))), "Give them the zones' ids"),
        (lambda: fourstep.assign(LINKS, TRIPS.assign(trips=-1)), "the trips: .* is negative"),
        (lambda: fourstep.assign(LINKS, TRIPS[:0]), "the trips: the table has no rows"),
        (lambda: fourstep.assign(LINKS, np.ones((2, 2))), "`trips` should be a DataFrame or a path"),
        (lambda: fourstep.assign(LINKS, TRIPS, {"gapp": 1}), 'Did you mean "gap"'),
        (lambda: fourstep.assign(LINKS, TRIPS, start="nowhere"), "to start from, it must be an assignment"),
        (lambda: fourstep.assign(LINKS, TRIPS)["link"], 'Did you mean "links"'),
        (lambda: fourstep.assign(LINKS, TRIPS).matrix("links"), "not a table of zone pairs"),
        (lambda: fourstep.assign(LINKS, TRIPS, SETTINGS).matrix("skims"), "say which matrix"),
        (lambda: fourstep.open_results(ROOT / "docs"), "there are no results here"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.slow
def test_transit_on_dataframes_gives_what_the_command_does_on_files(tmp_path):
    import geopandas as gpd

    zones = gpd.read_file(ZONES)
    feed = {file.stem: pd.read_csv(file) for file in GTFS.glob("*.txt")}
    ids = zones["taz"].tolist()
    trips = pd.DataFrame(np.random.default_rng(0).integers(0, 9, (len(ids), len(ids))), ids, ids)
    trips.to_csv(tmp_path / "trips.csv", index_label="origin")
    flags = ["--zones", ZONES, "--trips", tmp_path / "trips.csv", "--date", "2024-03-05", "--period", "6-9"]
    assert main(list(map(str, ["transit", GTFS, *flags, "--out", tmp_path / "am"]))) == 0
    from_command = fourstep.open_results(tmp_path / "am")
    when = {"period": "6-9", "date": datetime.date(2024, 3, 5)}
    from_python = fourstep.transit(feed, zones, trips, **when)
    assert list(from_python) == list(from_command) and from_python["routes"]["boardings"].sum() > 0
    for name in from_python:
        pd.testing.assert_frame_equal(
            *(results[name].drop(columns="feed", errors="ignore") for results in (from_python, from_command))
        )
    stored = pd.read_parquet(tmp_path / "am/skims.parquet").pivot(index="origin", columns="destination", values="cost")
    pd.testing.assert_frame_equal(from_python.matrix("skims", "cost"), stored)

    stops = feed["stops"].rename(columns={"stop_lon": "lon", "stop_lat": "lat"}).rename_axis("zone")
    assert fourstep.transit(GTFS, stops, **when).matrix("skims", "cost").shape == (len(stops), len(stops))
    with pytest.raises(InputError, match=r"^feed.*stop_lat"):
        fourstep.transit(feed | {"stops": feed["stops"].drop(columns="stop_lat")}, zones, **when)


@pytest.mark.slow
def test_a_line_given_as_dataframes_takes_its_minutes_and_carries_the_riders():
    nodes = pd.DataFrame({"lon": [0.0, 0.1], "lat": 0.0}, pd.Index([1, 2], name="node"))
    feed = {
        "lines": pd.DataFrame({"line": ["x"], "headway_am": [10]}),
        "line_nodes": pd.DataFrame({"line": "x", "node": [1, 2], "minutes": [0, 17]}),
        "nodes": nodes,
    }
    ridden = fourstep.transit(feed, nodes.rename_axis("zone"), TRIPS, period="am=6-9")
    assert ridden.matrix("skims", "in_vehicle").loc[1, 2] == pytest.approx(17)
    assert ridden["routes"]["boardings"].sum() == pytest.approx(2500)


@pytest.mark.slow
def test_a_studys_results_are_its_files(finished):
    with warnings.catch_warnings(action="error"):
        results = fourstep.open_results(finished.path)
    pd.testing.assert_frame_equal(results["summary"], finished.result("summary"))
    assert results.notes == list(finished.result("notes")["note"].unique())
    name = "scenarios/fare_cut/trips/hbw"
    expected = finished.result(name).pivot(index="origin", columns="destination", values="transit")
    pd.testing.assert_frame_equal(results.matrix(name, "transit"), expected)
    name = "scenarios/road_pricing/congested_skims"
    for alias, column in finished.slot(name).about()["same_as"].items():
        np.testing.assert_array_equal(results.matrix(name, alias).to_numpy().ravel(), finished.result(name)[column])
    assert results["scenarios/base/links/am"].crs is not None
    assert fourstep.Fit.load(finished.path / "results/models/hbw_mode").values == finished.coefficients("hbw_mode")


@pytest.mark.slow
def test_results_that_the_settings_have_left_behind_come_with_a_warning(study):
    study.scenarios(fare_cut={"set": {"transit_fare": "transit_fare / 7"}})
    for folder in (study.path, study.path / "results"):
        with pytest.warns(UserWarning, match="not from the present settings.*scenarios/fare_cut"):
            fourstep.open_results(folder)
    with warnings.catch_warnings(action="error"):
        fourstep.open_results(study.path, check=False)
    study.configure(nonsense=1)
    with pytest.warns(UserWarning, match="cannot be told.*nonsense"):
        fourstep.open_results(study.path)
