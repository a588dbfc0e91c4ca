"""`fourstep transit`, against the paper's example and a plain label-setting search."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from plain_transit import MILE, PARTS, arcs_of, assign, write_feed, write_lines

from fourstep.cli import main
from fourstep.sources.results import read_about

PLAIN = {"weights": {"wait": 1, "walk": 1}, "boarding_penalty": 0}
PAPER = [
    {"headway": 12, "stops": [0, 3], "ride": [25]},
    {"headway": 12, "stops": [0, 1, 2], "ride": [7, 6]},
    {"headway": 30, "stops": [1, 2, 3], "ride": [4, 4]},
    {"headway": 6, "stops": [2, 3], "ride": [10]},
]
ROW = [[0, 0], [3, 0], [6, 0], [9, 0]]


class Run:
    """One run of the command. `zones` are polygons, or points in miles. Index it by name for a table of results."""

    def __init__(self, folder, feed, zones, trips=None, flags=("--period", "6-9"), **settings):
        self.out = folder / "out"
        self.size = len(zones)
        if isinstance(zones, gpd.GeoDataFrame):
            zone_file = folder / "zones.gpkg"
            zones.to_file(zone_file)
        else:
            zone_file = folder / "zones.csv"
            pd.DataFrame(np.array(zones) * MILE, columns=["lon", "lat"]).rename_axis("zone").to_csv(zone_file)
        settings_file = folder / "settings.yaml"
        settings_file.write_text(yaml.safe_dump(settings))
        arguments = [*np.atleast_1d(feed), "--zones", zone_file, "--settings", settings_file, "--out", self.out, *flags]
        if trips is not None:
            cells = pd.DataFrame(trips).stack().rename_axis(["origin", "destination"]).rename("trips")
            cells.to_csv(folder / "trips.csv")
            arguments += ["--trips", folder / "trips.csv"]
        self.status = main(["transit", *map(str, arguments)])

    def __getitem__(self, table):
        return pd.read_parquet(self.out / f"{table}.parquet")

    def skim(self, part):
        return self["skims"][part].to_numpy(float).reshape(self.size, -1)


def one_trip(start, end, zones, trips=1.0):
    cells = np.zeros((zones, zones))
    cells[start, end] = trips
    return cells


def test_the_papers_example(tmp_path):
    run = Run(tmp_path, write_lines(tmp_path / "lines", PAPER, ROW), ROW, one_trip(0, 3, 4), **PLAIN)
    np.testing.assert_allclose(run.skim("cost")[:, 3], [27.75, 19 + 1 / 14, 11.5, np.nan], rtol=1e-7)
    np.testing.assert_allclose(run["segments"]["riders"], [1 / 2, 1 / 2, 1 / 2, 0, 1 / 12, 5 / 12], atol=1e-12)
    np.testing.assert_allclose(run["routes"]["boardings"], [1 / 2, 1 / 2, 1 / 12, 5 / 12])
    assert run["routes"]["vehicle_hours"].tolist() == pytest.approx(
        [15 * 25 / 60, 15 * 13 / 60, 6 * 8 / 60, 30 * 10 / 60]
    )
    assert np.isnan(run.skim("cost")[3]).all()


def test_in_km_the_tables_name_their_lengths_in_km(tmp_path):
    feed = write_lines(tmp_path / "lines", PAPER, ROW)
    run = Run(tmp_path, feed, ROW, one_trip(0, 3, 4), units={"length": "km"}, **PLAIN)
    assert "km" in run["segments"] and "passenger_km" in run["routes"] and "vehicle_km" in run["summary"]
    for file in run.out.glob("*.parquet"):
        assert "mile" not in str([*pd.read_parquet(file), read_about(file)["units"]]), file.name


def random_lines(rng, stops):
    def line():
        size = int(rng.integers(2, 9))
        calls = rng.choice(stops, size)  # some come back to a stop
        ride = rng.uniform(1, 9, size - 1)
        dwell = rng.uniform(0, 1)
        ban = rng.integers(0, 7, size)
        return {
            "stops": calls.tolist(),
            "ride": ride,
            "dwell": dwell,
            "no_board": np.flatnonzero(ban == 0).tolist(),
            "no_alight": np.flatnonzero(ban == 1).tolist(),
            "headway": rng.uniform(4, 40),
            "fare": rng.uniform(1, 4),
            "operator": rng.choice(["a", "b"]),
        }

    return [line() for _ in range(25)]


@pytest.mark.parametrize(("seed", "zones"), [(0, 9), (1, 9), (2, 9), pytest.param(3, 70, marks=pytest.mark.slow)])
def test_skims_and_loads_are_those_of_plain_label_setting(tmp_path, seed, zones):
    rng = np.random.default_rng(seed)
    stops = rng.uniform(0, 4, (30, 2))
    zones = rng.uniform(0, 4.5, (zones, 2))
    trips = rng.uniform(0, 9, (len(zones), len(zones)))
    lines = random_lines(rng, 30)
    walk = {"access": 0.7, "transfer": 0.4, "speed": 2.8}
    factor = rng.uniform(0.3, 1)
    weights = {"in_vehicle": 1, "wait": rng.uniform(1, 3), "walk": rng.uniform(1, 3), "boardings": 3, "fare": 60 / 15}
    settings = {
        "weights": {key: float(weights[key]) for key in ("wait", "walk")},
        "boarding_penalty": 3,
        "walk": walk,
        "wait_factor": float(factor),
        "value_of_time": 15,
        "fare": {"transfer": "fare / 4", "other_operator": "fare / 2"},
    }
    run = Run(tmp_path, write_lines(tmp_path / "lines", lines, stops), zones, trips, **settings)

    arcs = arcs_of(lines, stops, zones, walk)
    skims, flows = assign(arcs, weights, factor, trips)
    assert 0.3 < np.isfinite(skims["cost"]).mean() < 1 and np.nanmax(skims["boardings"]) > 2
    for part in ("cost", *PARTS):
        np.testing.assert_allclose(run.skim(part), skims[part], rtol=1e-5, err_msg=part)
    ridden = [flow for arc, flow in zip(arcs, flows, strict=True) if arc.tail[0] == "leaves"]
    np.testing.assert_allclose(run["segments"]["riders"], ridden, atol=1e-6)
    totals = run["summary"].iloc[0]
    assert totals["riders"] == pytest.approx(trips[np.isfinite(skims["cost"])].sum())
    assert totals["riders"] + totals["unassigned"] == pytest.approx(trips.sum())
    assert run["stops"]["alightings"].sum() == pytest.approx(totals["boardings"])
    for total, part in (("cost", "cost"), ("boardings", "boardings"), ("revenue", "fare")):
        assert totals[total] == pytest.approx(np.nansum(trips * run.skim(part)), rel=1e-6)


@pytest.mark.parametrize("seed", [4, 5])
def test_more_service_raises_no_cost(tmp_path, seed):
    rng = np.random.default_rng(seed)
    stops = rng.uniform(0, 4, (30, 2))
    boxes = rng.uniform(0, 3.5, (12, 2))
    zones = gpd.GeoDataFrame(
        {"zone": range(12)}, geometry=shapely.box(*(boxes * MILE).T, *((boxes + 1) * MILE).T), crs=4326
    )
    lines = random_lines(rng, 30)
    runs = []
    for count in (6, 25):
        home = tmp_path / str(count)
        home.mkdir()
        runs.append(Run(home, write_lines(home / "lines", lines[:count], stops), zones, value_of_time=10))
    before, after = (np.nan_to_num(run.skim("cost"), nan=1e9) for run in runs)
    assert (after <= before + 1e-3).all() and (after < before - 1).any()
    assert (runs[1]["zones"]["reach"] >= runs[0]["zones"]["reach"]).all()


def test_the_share_of_a_zone_within_reach_is_that_of_its_ground(tmp_path):
    boxes = shapely.box(*(np.array([[-1, -1, 1, 1], [8.9, -0.1, 9.1, 0.1], [20, 0, 21, 1]]) * MILE).T)
    run = Run(
        tmp_path,
        write_lines(tmp_path / "lines", PAPER[:1], ROW),
        gpd.GeoDataFrame({"zone": range(3)}, geometry=boxes, crs=4326),
    )
    assert run["zones"]["reach"].tolist() == pytest.approx([np.pi * 0.75**2 / 4, 1, 0], abs=0.04)
    to_corner = (2**0.5 + np.arcsinh(1)) / 3  # the mean distance from the middle of a square of side 2
    assert run.skim("walk")[0, 1] == pytest.approx(20 * to_corner * 1.1, rel=0.02)


def test_crowding_evens_out_the_cost_of_two_lines_from_two_stops(tmp_path):
    """Each takes 20 + 5 and 24 + 5 minutes when empty, and 10 minutes more for each 900 riders on the first."""
    lines = [{"headway": 10, "stops": [0, 2], "ride": [20]}, {"headway": 10, "stops": [1, 2], "ride": [24]}]
    feed = write_lines(tmp_path / "lines", lines, [[0, 0.3], [0, -0.3], [9, 0]])
    settings = PLAIN | {"crowding": {"alpha": 0.5, "beta": 1, "gap": 1e-5}, "capacity": {"bus": 50}}
    run = Run(tmp_path, feed, [[0, 0], [9, 0]], one_trip(0, 1, 2, 1500), **settings)
    first = (4 + 12 * 1500 / 900) / (22 / 900)
    assert run["routes"]["boardings"].tolist() == pytest.approx([first, 1500 - first], rel=1e-4)
    assert run["routes"]["peak_load"][0] == pytest.approx(first / 900, rel=1e-4)
    assert run.skim("cost")[0, 1] == pytest.approx(6 + 25 + 10 * first / 900, rel=1e-4)
    assert run["summary"]["cost"][0] == pytest.approx(1500 * run.skim("cost")[0, 1], rel=1e-4)


def test_crowding_moves_everybody_to_a_second_line_that_is_then_still_the_cheaper(tmp_path):
    """Riders from the first zone have no choice, and fill the first line. For the second zone's, the step is whole."""
    lines = [{"headway": 10, "stops": [0, 1, 3], "ride": [10, 20]}, {"headway": 10, "stops": [2, 3], "ride": [24]}]
    feed = write_lines(tmp_path / "lines", lines, [[-5, 0], [0, 0.3], [0, -0.3], [9, 0]])
    settings = PLAIN | {"crowding": {"alpha": 0.5, "beta": 1, "gap": 1e-5}, "capacity": {"bus": 50}}
    trips = one_trip(0, 2, 3, 900) + one_trip(1, 2, 3, 90)
    run = Run(tmp_path, feed, [[-5, 0], [0, 0], [9, 0]], trips, **settings)
    assert run["routes"]["boardings"].tolist() == pytest.approx([900, 90])
    assert run["summary"]["gap"][0] == pytest.approx(0, abs=1e-9)


def test_two_feeds_with_the_same_ids_are_joined_by_walks_and_compared_with_counts(tmp_path, capsys):
    stops = "stop_id,stop_lat,stop_lon\nA,0,0.401\nB,0,0.5\nC,0,0.6"
    feeds = [
        write_feed(tmp_path / "west.zip"),
        write_feed(tmp_path / "east.zip", stops=stops, routes="route_id,route_type\nr,109"),
    ]
    counts = tmp_path / "counts.csv"
    counts.write_text("route,boardings\nwest:r,8\neast:r,12\ngone,5")
    flags = ["--period", "7-8", "--date", "2024-03-05"]
    settings = {"fare": 2, "counts": {"file": str(counts)}}
    run = Run(tmp_path, feeds, [[0, 0], [0.6 / MILE, 0]], one_trip(0, 1, 2, 10), flags, **settings)
    wanted = {"in_vehicle": 80, "in_bus": 40, "in_rail": 40, "wait": 60, "walk": 0.02 / MILE, "boardings": 2, "fare": 4}
    assert {part: run.skim(part)[0, 1] for part in wanted} == pytest.approx(wanted, rel=1e-5)
    assert run["counts"].iloc[0][["count", "boardings", "rmse_percent"]].tolist() == pytest.approx([20, 20, 20])
    assert "no line serves the route gone" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "settings", "message"),
    [
        (
            "--period 6-9 --date 2024-03-09",
            {},
            "no trip runs on 2024-03-09. It has service on dates from 2024-01-01 to",
        ),
        ("--period 6-9", {}, "give the `date`"),
        ("--period 6-9 --date 5/3/2024", {}, "is not a date such as"),
        ("--period 90-10", {}, "between the hours 0 and 48"),
        (
            "--period 6-9 --date 2024-03-05",
            {"changes": [{"add": {"line": "new", "stops": ["A", "D"], "speed": 9, "headway": {"am": 5}}}]},
            'unknown period "am"',
        ),
        ("--period morning --date 2024-03-05", {}, "should be two hours"),
        ("--period 9-12 --date 2024-03-05", {}, "no line leaves its first stop in the hours 9-12"),
        ("--period 6-9 --date 2024-03-05", {"walk": {"access": 0.01}}, "no stop is within 0.01 miles of a zone"),
        ("--period 6-9 --date 2024-03-05", {"fare": {"by_operator": {"Vally": 1}}}, 'Did you mean "Valley"'),
        (
            "--period 6-9 --date 2024-03-05",
            {"changes": [{"where": "route == 'x'", "remove": True}]},
            "holds for no line",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, capsys, flags, settings, message):
    assert Run(tmp_path, write_feed(tmp_path / "feed.zip"), [[0.1, 0]], None, flags.split(), **settings).status == 1
    assert message in capsys.readouterr().err
