"""`fourstep assign`, on published networks and on small ones whose answers are known."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from scipy import optimize, stats

import fourstep
from fourstep.cli import main

# Three routes of length 10 from 1 to 2. Two share their first 8.
THREE = pd.DataFrame(
    [(1, 2, 10), (1, 3, 8), (3, 4, 1), (4, 2, 1), (3, 5, 1), (5, 2, 1)], columns=["from_node", "to_node", "time"]
).assign(length=lambda links: links["time"], capacity=1e9)
TWO = pd.DataFrame({"from_node": 1, "to_node": 2, "time": [10, 15], "capacity": [100, 300], "length": [4, 6]})


@pytest.fixture
def assign(tmp_path):
    def run(links, trips=1.0, *flags, status=0, **settings):
        if isinstance(links, pd.DataFrame):
            links.to_csv(tmp_path / "links.csv", index=False)
            links = tmp_path / "links.csv"
        if isinstance(trips, float):
            trips = pd.DataFrame({"origin": [1], "destination": [2], "trips": [trips]})
        if isinstance(trips, pd.DataFrame):
            trips.to_csv(tmp_path / "trips.csv", index=False)
            trips = tmp_path / "trips.csv"
        (tmp_path / "settings.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
        words = ["assign", links, trips, "--out", tmp_path / "out", "--settings", tmp_path / "settings.yaml", *flags]
        assert main(list(map(str, words))) == status
        return {file.stem: pd.read_parquet(file) for file in (tmp_path / "out").glob("*.parquet")}

    return run


def tntp(data, name):
    return data / f"tntp/{name}_net.tntp", data / f"tntp/{name}_trips.tntp"


@pytest.mark.parametrize(
    ("name", "toll", "mile"), [("SiouxFalls", 0, 0), ("Anaheim", 0, 0), ("ChicagoSketch", 0.02, 0.04)]
)
def test_published_networks_reach_their_best_known_objective(data, assign, name, toll, mile):
    found = assign(*tntp(data, name), "--gap", 1e-4, "--penalty", f"{toll} * toll + {mile} * length")
    lines = [line.split() for line in tntp(data, name)[0].read_text().splitlines() if line.strip()[:1].isdigit()]
    _, _, capacity, length, time, alpha, beta, _, cents = np.array([line[:9] for line in lines], float).T

    def beckmann(v):
        return np.sum(time * v * (1 + alpha * (v / capacity) ** beta / (beta + 1)) + (toll * cents + mile * length) * v)

    best = beckmann(pd.read_csv(data / f"tntp/{name}_flow.tntp", sep=r"\s+")["Volume"].to_numpy())
    ours = beckmann(found["links"]["volume"].to_numpy())
    assert best * (1 - 1e-9) < ours < best * (1 + 1e-4)
    assert found["summary"]["objective"].item() == pytest.approx(ours, rel=1e-9)
    assert name != "ChicagoSketch" or best == pytest.approx(17_313_018.74)


def test_braess_reaches_its_system_optimum_under_the_toll(data, assign):
    selfish = assign(*tntp(data, "Braess"), "--gap", 1e-8)["links"]
    assert list(selfish["volume"]) == pytest.approx([4, 2, 2, 2, 4], abs=1e-4)
    tolled = assign(*tntp(data, "Braess"), "--gap", 1e-8, "--price", "--value-of-time", 30)
    assert list(tolled["links"]["volume"]) == pytest.approx([3, 3, 3, 0, 3], abs=1e-4)
    assert tolled["links"].eval("volume * time").sum() == pytest.approx(6 * 83)
    assert tolled["summary"]["toll_revenue"].item() == pytest.approx(6 * 33 / 2)


def test_lima_loads_with_its_lengths_in_feet(data, assign, capsys, tmp_path):
    found = assign(data / "gmns-lima", data / "gmns-lima/demand.csv")
    assert "coordinates show foot" in capsys.readouterr().out
    totals, demand = found["summary"].iloc[0], pd.read_csv(data / "gmns-lima/demand.csv")
    assert totals["loaded"] == demand.query("o_zone_id != d_zone_id")["volume"].sum()
    assert 25 < totals["vehicle_miles"] / totals["vehicle_hours"] < 55
    assert main(["export", str(tmp_path / "out/links.parquet"), "--out", str(tmp_path / "links.gpkg")]) == 0
    drawn = gpd.read_file(tmp_path / "links.gpkg")
    assert np.median(drawn.length / 5280 / drawn["length"]) == pytest.approx(1, abs=0.02)


def test_gmns_units_lanes_uses_and_centroids(assign, tmp_path):
    (folder := tmp_path / "gmns").mkdir()
    (folder / "config.csv").write_text("long_length,speed,currency\nkilometer,kph,US cents\n")
    (folder / "node.csv").write_text("node_id,zone_id,node_type\n7,1,centroid\n8,1,\n9,2,\n")
    (folder / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes,allowed_uses,toll\n"
        'a,9,7,false,10,60,500,2,"auto,bus",50\nb,7,9,true,1,60,500,1,walk,\n'
    )
    link = assign(folder, 1000.0, "--value-of-time", 15)["links"].query("volume > 0").iloc[0]
    assert list(link[["from_node", "to_node", "time", "length", "toll"]]) == pytest.approx([7, 9, 11.5, 6.21371, 0.5])


@pytest.mark.parametrize("conical", [0, 1])
def test_two_routes_take_the_same_time(assign, conical):
    def time(volume, free, capacity):
        x = volume / capacity
        return free * (2 + np.hypot(4 * (1 - x), 7 / 6) - 4 * (1 - x) - 7 / 6 if conical else 1 + 4 * x**2)

    links = TWO.assign(alpha=4, beta=2, conical=conical)
    expected = optimize.brentq(lambda v: time(v, 10, 100) - time(400 - v, 15, 300), 0, 400)
    assert assign(links, 400.0, "--gap", 1e-9)["links"]["volume"][0] == pytest.approx(expected)
    best = optimize.minimize_scalar(lambda v: v * time(v, 10, 100) + (400 - v) * time(400 - v, 15, 300), (50, 200)).x
    assert assign(links, 400.0, "--gap", 1e-9, "--price")["links"]["volume"][0] == pytest.approx(best)


def test_tolls_are_weighed_or_stated_to_be_left_out_and_never_ignored(assign, capsys):
    links = TWO.assign(toll=[2, 0])  # at $12 an hour that is 10 minutes, on a road that saves 5
    for flags in ([], ["--penalty", "0.1 * length"]):
        assign(links, 1.0, *flags, status=1)
        assert "--value-of-time 15" in capsys.readouterr().err
    assert assign(links, 1.0, "--value-of-time", 12)["links"]["volume"].tolist() == [0, 1]
    assert assign(links, 1.0, "--penalty", "5 * toll")["links"]["volume"].tolist() == [0, 1]
    assert assign(links, 1.0, network={"toll": 0})["links"]["volume"].tolist() == [1, 0]
    assert assign(links, 1.0, classes={"all": {"toll_factor": 0}})["links"]["volume"].tolist() == [1, 0]


def test_classes_heed_tolls_by_their_value_of_time_and_keep_off_barred_links(assign):
    links = pd.DataFrame({"from_node": 1, "to_node": 2, "time": [5, 10, 20], "hov": [1, 0, 0], "toll": [0, 2, 0]})
    trips = pd.DataFrame([{"origin": 1, "destination": 2, "rich": 50, "poor": 70, "pool": 10, "truck": 5}])
    classes = {
        "rich": {"value_of_time": 60, "barred": "hov"},
        "poor": {"value_of_time": 6, "barred": "hov"},
        "pool": {"value_of_time": 6},
        "truck": {"value_of_time": 60, "barred": "hov", "pce": 2, "toll_factor": 10},
    }
    found = assign(links.assign(capacity=100), trips, "--skims", "--gap", 1e-9, classes=classes)
    assert found["links"][[f"volume_{c}" for c in classes]].to_numpy().T.tolist() == [
        [0, 50, 0],
        [0, 0, 70],
        [10, 0, 0],
        [0, 0, 5],
    ]
    skims = found["skims"].set_index(["origin", "destination"])
    assert list(skims.loc[(1, 2), ["rich_toll", "poor_time"]]) == pytest.approx([2, 20 * (1 + 0.15 * 0.8**4)])
    assert skims.loc[2, 1].isna().all()


@pytest.mark.parametrize(
    ("method", "lone"),
    [("logit", 1 / 3), ("dial", 1 / 3), ("path_size", 0.4545), ("c_logit", 0.4737)],
)
def test_three_routes(assign, method, lone):
    links = assign(THREE, 1.0, "--method", method, "--select", "upper=to_node == 4")["links"]
    assert list(links["volume"][[0, 2, 4]]) == pytest.approx([lone, (1 - lone) / 2, (1 - lone) / 2], abs=5e-5)
    assert list(links["select_upper"]) == pytest.approx(np.array([0, 1, 1, 1, 0, 0]) * (1 - lone) / 2, abs=5e-5)


@pytest.mark.slow
def test_three_routes_by_probit_and_by_nested_logit(assign):
    # The errors' differences have variance 20 and covariance 18, so the lone route wins in this orthant.
    links = assign(THREE, 1.0, route_choice={"method": "probit", "draws": 3000, "variance": 0.05})["links"]
    assert links["volume"][0] == pytest.approx(1 / 4 + np.arcsin(0.9) / (2 * np.pi), abs=0.02)
    spec = {"family": "logit", "alternatives": {r: {"utility": "-length"} for r in "abc"}}
    spec["nests"] = {"shared": {"scale": 0.5, "members": ["b", "c"]}}
    assert fourstep.predict(spec, pd.DataFrame({"length": [10]})).shares["share"][0] == pytest.approx(0.4142, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dial", "path_size", "probit"])
def test_stochastic_equilibrium_on_two_routes(assign, method):
    def wanted(v):
        lead = 15 * (1 + 0.15 * ((400 - v) / 300) ** 4) - 10 * (1 + 0.15 * (v / 100) ** 4)
        return 400 * (
            stats.norm.cdf(lead, 0, np.sqrt(0.5 * 25)) if method == "probit" else stats.logistic.cdf(0.2 * lead)
        )

    found = assign(TWO.assign(length=5), 400.0, "--gap", 1e-5, route_choice={"method": method, "draws": 200})
    expected = optimize.brentq(lambda v: wanted(v) - v, 0, 400)
    assert found["links"]["volume"][0] == pytest.approx(expected, rel=0.02 if method == "probit" else 1e-4)


@pytest.mark.parametrize("method", ["dial", "c_logit"])
def test_sioux_falls_has_a_stochastic_equilibrium_that_fits_less_well_than_the_users(data, assign, method):
    found = assign(*tntp(data, "SiouxFalls"), route_choice={"method": method, "theta": 0.5})["summary"].iloc[0]
    assert found["converged"]
    assert 4_231_335 < found["objective"] < 1.2 * 4_231_335


def test_labels_and_implicit_availability(assign):
    choice = {"method": "logit", "penalty": 0, "labels": {"short": "-length + 10"}, "considered": "3 - 10 * detour"}
    routes = assign(TWO.assign(capacity=1e9), 1.0, route_choice=choice)["routes"]
    assert list(routes["short"]) == [0, 1]
    assert routes["flow"][1] / routes["flow"][0] == pytest.approx(
        np.exp(-1) * stats.logistic.cdf(-2) / stats.logistic.cdf(3)
    )


def test_fit_recovers_the_route_choice_that_made_the_observed_routes(data, assign, tmp_path):
    files, choice = tntp(data, "SiouxFalls"), {"method": "path_size", "theta": 0.4, "routes": 4}
    routes = assign(*files, route_choice=choice, capacity=1e6)["routes"]
    seen = routes.sample(3000, weights="flow", replace=True, random_state=0)
    seen.assign(id=range(3000))[["id", "nodes"]].to_csv(tmp_path / "seen.csv", index=False)
    table = assign(*files, route_choice=choice | {"observed": {"file": str(tmp_path / "seen.csv")}}, capacity=1e6)[
        "route_choices"
    ]
    spec = {
        "family": "logit",
        "data": {"case": "case", "alternative": "route", "chosen": "chosen"},
        "parameters": {"b_time": 0, "b_size": 0},
        "alternatives": {str(n): {"utility": "b_time * time + b_size * ln_path_size"} for n in range(1, 5)},
    }
    found = fourstep.fit(spec, table).coefficients
    assert (abs(found["value"] - [-0.4, 1]) < 3 * found["std_err"]).all()


def test_select_link_volumes_and_a_warm_start(data, assign, tmp_path):
    files = tntp(data, "SiouxFalls")
    found = assign(*files, "--select", "bridge=from_node == 10 and to_node == 16")
    links = found["links"].set_index(["from_node", "to_node"])
    assert links.loc[(10, 16), "select_bridge"] == pytest.approx(links.loc[(10, 16), "volume"])
    assert links.eval("select_bridge <= volume + 1e-6").all()
    assert links.loc[(16, 10), "select_bridge"] == 0 < links.loc[(9, 10), "select_bridge"]
    shutil.copytree(tmp_path / "out", tmp_path / "first")
    assert assign(*files, "--start", tmp_path / "first")["summary"]["iterations"].item() == 1
    other = pd.DataFrame({"origin": [1], "destination": [20], "trips": [5.0]})
    assert assign(files[0], other, "--start", tmp_path / "first")["links"].query("to_node == 20")["volume"].sum() == 5


def test_a_map_layer_with_two_way_links_turn_bans_and_counts(assign, tmp_path):
    points = {1: (0, 0), 2: (2, 0), 3: (1, 0), 4: (1, 1)}
    rows = pd.DataFrame(
        [(1, 3, 1, 90), (2, 3, 1, 0), (3, 4, 1, 200), (4, 2, 5, None)], columns=["A", "B", "mins", "seen"]
    )
    lines = [shapely.LineString([points[a], points[b]]) for a, b in zip(rows["A"], rows["B"], strict=True)]
    gpd.GeoDataFrame(rows.assign(cordon="x"), geometry=lines, crs=3857).to_file(tmp_path / "roads.gpkg")
    (tmp_path / "bans.csv").write_text("from_node,via_node,to_node\n1,3,2\n3,4,3\n")
    network = {"from_node": "A", "to_node": "B", "time": "mins", "capacity": 1e9, "two_way": 1}
    network["turn_bans"] = {"file": str(tmp_path / "bans.csv")}
    trips = pd.DataFrame({"origin": [1, 2], "destination": [2, 1], "trips": [100, 10]})
    found = assign(tmp_path / "roads.gpkg", trips, "--counts", "seen", network=network, screenline="cordon")
    links = gpd.read_parquet(tmp_path / "out/links.parquet").set_index(["from_node", "to_node"])
    assert dict(links["volume"][links["volume"] > 0]) == {(1, 3): 100, (3, 4): 100, (4, 2): 100, (2, 3): 10, (3, 1): 10}
    assert links.geometry[3, 1].coords[0] == (1, 0)
    assert links.loc[(1, 3), "geh"] == pytest.approx(2)
    overall = found["counts"].set_index("kind").loc["screenline"]
    assert list(overall[["ratio", "r", "rmse_percent", "geh_under_5"]]) == pytest.approx(
        [210 / 290, -1, 100 * 5200**0.5 / 145, 0.5]
    )


def test_trips_with_no_path_are_reported_by_zone(assign, capsys):
    trips = pd.DataFrame({"origin": [1, 2, 1, 1], "destination": [2, 1, 99, 1], "trips": [10, 3, 4, 5]})
    found = assign(TWO, trips)
    assert list(found["summary"].iloc[0][["trips", "loaded", "intrazonal", "unassigned"]]) == [22, 10, 5, 7]
    assert found["unassigned"].iloc[:, 1:].to_numpy().tolist() == [[1, 4, 3], [2, 3, 0], [99, 0, 4]]
    assert "7 trips of the class all have no path" in capsys.readouterr().out


def test_a_run_that_does_not_converge_says_so(data, assign, capsys):
    assert not assign(*tntp(data, "SiouxFalls"), "--max-iterations", 3, status=1)["summary"]["converged"].item()
    assert "did NOT converge" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [10, 8, -1, 1, 1, 1]}, 'the time "time" is negative, on the link from 3 to 4 (row 4)'),
        ({"capacity": [9, 0, 9, 9, 9, 9]}, "the capacity is 0, on the link from 1 to 3 (row 3)"),
        ({"capacity": [9, 9, 9, 9, 9, None]}, "is blank or not finite, on the link from 5 to 2"),
        ({"conical": 1}, "needs an alpha above 1"),
    ],
)
def test_a_bad_link_is_named(assign, capsys, change, message):
    assert assign(THREE.assign(**change), 1.0, status=1) == {}
    assert message in capsys.readouterr().err
