"""Networks and trip tables in other tools' formats: what they state is used, or a message says that it is not."""

from pathlib import Path

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

from fourstep.cli import main
from fourstep.sources.results import read_about

HEAD = "link_id,from_node_id,to_node_id,length,free_speed,capacity"
PLAIN = "from_node,to_node,length,time,capacity"
KM = 1.609344


class Assigned:
    def __init__(self, status, output):
        self.status = status
        self.output = output
        if not status:
            self.links, self.totals = (pd.read_parquet(f"out/{name}.parquet") for name in ("links", "summary"))
            (distance,) = self.totals.filter(regex="^vehicle_(miles|km)$")
            self.miles = self.totals[distance].tolist()


@pytest.fixture
def assign(tmp_path, monkeypatch, capsys):
    """Write some files, whose rows are divided by slashes. The first is the network."""
    monkeypatch.chdir(tmp_path)

    def run(files, trips="origin,destination,n/1,2,10", *flags, **settings):
        is_text = "/" in trips
        for name, rows in (files | ({"trips.csv": trips} if is_text else {})).items():
            Path(name).write_text(rows.replace("/", "\n").replace("km\nh", "km/h").replace("m\ns", "m/s") + "\n")
        Path("settings.yaml").write_text(yaml.safe_dump(settings))
        words = [next(iter(files), "links.gpkg"), "trips.csv" if is_text else trips, *flags]
        status = main(["assign", *words, "--settings", "settings.yaml", "--out", "out"])
        return Assigned(status, "".join(capsys.readouterr()))

    return run


def test_a_zone_starts_at_no_other_zones_node(assign):
    links = f"{HEAD}/1,5,1,2,60,900/2,1,2,3,60,900/3,2,6,4,60,900"
    run = assign({"link.csv": links, "node.csv": "node_id,zone_id/1,2/2,1/5,1/6,2"})
    assert run.status and "zone 1 is on nodes 2, 5; zone 2 is on nodes 1, 6" in run.output and "centroid" in run.output
    assert assign({"link.csv": links, "node.csv": "node_id,zone_id,is_centroid/1,2,0/2,1,0/5,1,1/6,2,1"}).miles == [90]


def test_no_path_crosses_the_centroid_of_a_zone_without_trips(assign):
    files = {"link.csv": f"{HEAD}/1,1,3,1,60,900/2,3,2,1,60,900/3,1,2,7,60,900"}
    files["node.csv"] = "node_id,zone_id,node_type/1,1,centroid/2,2,centroid/3,3,Centroid"
    assert assign(files).miles == [70]
    assert assign(files, network={"through_zones": True}).miles == [20]


@pytest.mark.parametrize(
    ("config", "units", "length", "minutes", "message"),
    [
        ("long_length/km", "mile", 6 / KM, 9, "taken as km/h"),
        ("long_length,speed/Kilometres,km/h", "km", 6, 9, ""),
        ("long_length,speed/mi,mph", "km", 6 * KM, 9, "turned from mile into km"),
        ("long_length,speed/km,m/s", "km", 6, 2.5, ""),
        ("dataset_name/x", "km", 6, 9, "taken as km/h"),
    ],
)
def test_lengths_and_speeds_come_in_the_studys_units(assign, config, units, length, minutes, message):
    run = assign({"link.csv": f"{HEAD}/1,1,2,6,40,1e9", "config.csv": config}, units={"length": units})
    assert run.links[["length", "time"]].iloc[0].tolist() == pytest.approx([length, minutes])
    assert message in run.output and read_about("out/links.parquet")["units"]["length"].startswith(units)


@pytest.mark.parametrize(
    ("config", "points", "length", "miles", "message"),
    [
        ("long_length,crs/mile,32618", "4e5,4e6/2,405000,4e6", 5, 50, "`length` fits km"),
        ("long_length,crs/km,2236", "9e5,6e5/2,905280,6e5", 1, 10 / KM, "`length` fits mile"),
        ("dataset_name/x", "20,45/2,20,45.0004", 44.5, 445 / 1609.344, "coordinates show metre"),
        ("dataset_name/x", "4e5,4e6/2,400040,4e6", 40, None, "Set `long_length`"),
    ],
)
def test_lengths_are_held_to_the_coordinates(assign, config, points, length, miles, message):
    files = {"link.csv": f"{HEAD}/1,1,2,{length},40,900", "config.csv": config}
    run = assign(files | {"node.csv": f"node_id,x_coord,y_coord/1,{points}"})
    assert message in run.output and (run.status if miles is None else run.miles == pytest.approx([miles]))


def test_a_layers_lengths_are_held_to_its_lines(assign):
    line = shapely.LineString([(4e5, 4e6), (403_000, 4e6)])
    links = gpd.GeoDataFrame({"from_node": [1], "to_node": 2, "length": 3, "time": 4, "capacity": 99}, geometry=[line])
    links.set_crs(32618).to_file("links.gpkg")
    assert "would fit km (row 1). Check `network.length`" in assign({}).output
    assert "note" not in assign({}, units={"length": "km"}).output


@pytest.mark.parametrize("period", ["", "1"])
def test_a_files_own_delay_function_is_used(assign, period):
    columns = ",".join(f"VDF_{name}{period}" for name in ("fftt", "cap", "alpha", "beta"))
    run = assign({"link.csv": f"{HEAD},{columns},VDF_cap2/1,1,2,5,60,900,8,5,0.25,3,7"})
    assert run.links["time"].item() == pytest.approx(8 * (1 + 0.25 * 2**3)) and "VDF_cap2: not used" in run.output


def test_an_edit_of_lanes_or_speed_reaches_capacity_and_time(assign):
    edit = {"where": 1, "set": {"lanes": 2, "free_speed": 30}}
    run = assign({"link.csv": f"{HEAD},lanes/1,1,2,5,60,5,1"}, links=[edit])
    assert run.links["time"].item() == pytest.approx(10 * 1.15)


@pytest.mark.parametrize(
    ("links", "message", "mended"),
    [
        (f"{HEAD}/9,1,2,5,60,10/9,1,2,5,60,10", '"link_id" 9 is listed more than once', {"duplicates": "drop"}),
        (f"{HEAD},directed/1,1,2,5,60,10,0/2,2,1,5,60,10,0", "`directed` is 0", {"two_way": 0}),
        (f"{PLAIN}/1,2,5,5,10/1,2,5,5,10", "listed twice", {"duplicates": "drop"}),
        (f"{PLAIN},two_way/1,2,5,5,10,1/2,1,5,5,10,1", '"two_way" holds', {"two_way": 0}),
    ],
)
def test_a_road_that_is_there_twice_is_named_with_the_setting_that_mends_it(assign, links, message, mended):
    run = assign({"link.csv": links})
    assert message in run.output and "2 rows: 2, 3" in run.output and next(iter(mended)) in run.output
    assert assign({"link.csv": links}, network=mended).links["time"].max() == pytest.approx(5 * 1.15)
    assert message not in assign({"link.csv": links}, network={"duplicates": "keep"}).output


def test_dir_flag_stands_in_for_directed_but_turns_no_link_round(assign):
    run = assign({"link.csv": f"{HEAD},dir_flag/1,2,1,5,60,900,0/2,1,3,1,60,900,-1"}, "o,d,n/1,2,10/1,3,1")
    assert run.miles == [51] and run.output.count("`dir_flag`") == 2


@pytest.mark.parametrize(
    ("uses", "groups", "miles", "message"),
    [
        ("tcw", None, 20, ""),
        ("bw", None, 80, "allow no cars"),
        ("road", 'use_group,uses/road,"wheels,bike"/wheels,"sov,truck"', 20, ""),
        ("lorry", None, 80, "lorry, an unknown use"),
        ("hov2", None, 20, "is not applied by class"),
    ],
)
def test_allowed_uses_are_words_letters_or_groups(assign, uses, groups, miles, message):
    files = {"link.csv": f"{HEAD},allowed_uses/1,1,2,2,60,900,{uses}/2,1,2,8,60,900,"}
    run = assign(files | ({"use_group.csv": groups} if groups else {}))
    assert run.miles == [miles] and message in run.output


def test_each_class_can_keep_to_its_own_uses(assign):
    links = f"{HEAD},allowed_uses/1,1,2,2,60,900,hov2/2,1,2,8,60,900,all/3,1,2,4,60,900,truck"
    classes = {use: {"barred": f"not allows_{use}"} for use in ("hov2", "sov", "truck")}
    run = assign(
        {"link.csv": links}, "o,d,hov2,sov,truck/1,2,1,1,1", classes=classes, network={"uses": ["auto", "truck"]}
    )
    assert run.miles == [2, 8, 4]


def test_the_other_files_of_gmns_are_used_or_named(assign):
    files = {"link.csv": f"{HEAD}/a,1,3,1,60,900/b,3,2,1,60,900/c,1,2,4,60,900", "link_tod.csv": "link_id,lanes/a,1"}
    files["movement.csv"] = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty/1,3,a,b,150"
    run = assign(files)
    assert all(f"{name}.csv: this file is not used" in run.output for name in ("movement", "link_tod"))
    run = assign(files, network={"turn_penalties": {"file": "movement.csv"}})
    assert run.miles == [40] and "movement.csv: this file is not used" not in run.output


def test_columns_that_the_settings_name_are_not_overwritten(assign):
    files = {"links.csv": f"{HEAD},time/1,1,2,6,40,1e9,7", "config.csv": "long_length/km"}
    run = assign(files, network={"time": "time", "length": "length"})
    assert run.links[["length", "time"]].iloc[0].tolist() == [6, 7] and "config.csv" in run.output
    assert 'To use the column "time"' in assign(files).output


@pytest.mark.parametrize("names", ["time_ab,time_ba,cap_ab,cap_ba,n_ab,n_ba", "AB_TIME,BA_TIME,AB_CAP,BA_CAP,ABN,BAN"])
def test_each_direction_takes_its_own_columns(assign, names):
    time, _, capacity, _, count, _ = names.split(",")
    links = f"from_node,to_node,Dir,length,{names}/1,2,0,3,4,6,1e9,10,8,12/2,3,-1,1,,2,,1e9,,"
    trips = "o,d,n/1,2,10/2,1,10/3,2,5/2,3,1"
    network = {"time": time, "capacity": capacity}
    run = assign({"links.csv": links}, trips, "--counts", count, network=network)
    rows = run.links.set_index(["from_node", "to_node"])
    assert rows["time"].to_dict() == pytest.approx({(1, 2): 4, (2, 1): 6 * 1.15, (3, 2): 2})
    assert run.totals["unassigned"].item() == 1 and rows.loc[(1, 2), ["count", "geh"]].tolist() == [20, 0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,5,0,9/1,2,6,0,9", "the time is 0 on every link"),
        ("1,2,5,300,9/2,1,5,300,9", "the usual speed is 1 miles an hour"),
        ("1,2,5,5,9/2,1,5,5,9/2,3,5,0.5,9", "over 150 miles an hour (row 4). Check `network.time`"),
        ("1,2,5,5,9/2,1,5,6,9/2,3,5,9999,9", '"time" holds 9999'),
        ("1,2,5,5,9/2,1,5,5,9/2,3,1,0,9", None),
    ],
)
def test_unlikely_times_get_a_note(assign, rows, message):
    run = assign({"links.csv": f"{PLAIN}/{rows}"})
    assert message in run.output if message else "note" not in run.output


def test_bans_with_minutes_get_a_note_and_can_be_told_apart(assign):
    files = {"links.csv": f"{PLAIN}/1,3,1,1,900/3,2,1,1,900/1,2,4,4,900"}
    files["turns.csv"] = "from_node,via_node,to_node,Delay/1,3,2,0.25"
    assert (
        'each row is a ban, whatever its "Delay"' in assign(files, network={"turn_bans": {"file": "turns.csv"}}).output
    )
    turns = {"turn_bans": {"file": "turns.csv", "keep": "delay < 0"}}
    turns["turn_penalties"] = {"file": "turns.csv", "keep": "delay > 0", "minutes": "delay"}
    assert assign(files, network=turns).miles == [20]


def test_a_link_with_no_name_is_not_the_named_one(assign):
    files = {"links.csv": f"{PLAIN},name/1,3,1,1,900,/3,2,1,1,900,Oak/1,2,4,4,900,"}
    assert assign(files, select={"oak": 'name == "Oak"'}).links["select_oak"].tolist() == [10, 10, 0]
    assert assign(files, classes={"all": {"penalty": '9 * (name == "Oak")'}}).miles == [40]


TRIPS = "<NUMBER OF ZONES> 2/<TOTAL OD FLOW> 1.0e+001/Origin 1/2 : 10;"


@pytest.mark.parametrize(
    ("heading", "tolled", "free"),
    [
        ("init_node term_node capacity length free_flow_time b power toll link_type", "3 1", "0 1"),
        (
            "Init node\tTerm node\tCapacity\tLength\tFree Flow Time\tB\tPower\tLane count\tSpeed limit\tToll",
            "2 50 3",
            "2 50 0",
        ),
        ("A B Capacity (veh) Length (mi) Free Flow Time B Power Toll Speed limit Type", "3 50 1", "0 50 1"),
        ("a remark", "50 3 1", "50 0 1"),
    ],
)
def test_tntps_columns_are_those_of_its_heading(assign, heading, tolled, free):
    links = f"<NUMBER OF LINKS> 2/~ {heading} ;/1 2 900 2 2 0.15 4 {tolled} ;/1 2 900 6 6 0.15 4 {free} ;"
    assert assign({"net.tntp": links, "trips.tntp": TRIPS}, "trips.tntp", "--value-of-time", "10").miles == [60]


def test_tntps_tags_and_files_are_told_apart(assign):
    rows = "/".join(f"{ends} 900 {miles} {miles} 0.15 4 ;" for ends, miles in (("1 3", 1), ("3 2", 1), ("1 2", 5)))
    files = {"net.tntp": f"<First Through Node> 4/<NUMBER OF LINKS> 3/<TOLL WEIGHT> 2/{rows}", "trips.tntp": TRIPS}
    run = assign(files, "trips.tntp")
    assert run.miles == [50] and "<TOLL WEIGHT> is not used" in run.output
    assert "a file of trips, not a network. The network comes first" in assign({"trips.tntp": TRIPS}, "net.tntp").output
    short = {"net.tntp": f"~ tail head capacity length time b power toll ;/{rows}"}
    assert "Its `~` heading has" in assign(short, "trips.tntp").output


def test_omx_marks_missing_cells_and_may_number_its_columns_apart(assign, capsys):
    with h5py.File("trips.omx", "w") as omx:
        omx["data/cars"] = np.array([[10, 0], [0, -1]])
        omx["lookup/down"] = [1, 2]
        omx["lookup/across"] = [2, 1]
        omx["data/cars"].attrs["NA"] = -1
        omx["lookup/down"].attrs["DIM"] = 0
        omx["lookup/across"].attrs["DIM"] = 1
    assert assign({"links.csv": f"{PLAIN}/1,2,5,5,900/2,1,7,7,900"}, "trips.omx", "--skims").miles == [50]
    assert main(["describe", "trips.omx"]) == 0 and "cars: 0 to 10, 2 zero, 1 blank" in capsys.readouterr().out
    assert main(["export", "out/skims.parquet", "--out", "skims.omx", "--float64"]) == 0
    with h5py.File("skims.omx") as omx:
        assert omx["data/all_length"].dtype == np.float64 and omx["data/all_length"][1, 0] == 7


def test_trips_are_read_in_their_notation_and_a_code_among_them_is_named(assign):
    links = {"links.csv": f"{PLAIN}/1,2,1,1,1e9/2,1,1,1,1e9"}
    assert assign(links, "o;d;n/1;2;120.000/2;1;800/\x1a;;", "--thousands", ".").miles == [120_800]
    assert '"n" holds 99999, as from zone 2 to zone 1' in assign(links, "o,d,n/1,2,10/2,1,99999").output
    run = assign(links, "o,d,n,remark/1,2,10,seen/2,1,,lost")
    assert run.miles == [10] and 'a blank "n" counts as no trips (row 3)' in run.output


@pytest.mark.parametrize(
    "heading",
    [
        "init_node term_node capacity length free_flow_time bpr_alpha bpr_beta speed tolls link_type",
        "From To Capacity Length Free-flow time B Pow Speed Toll Type",
        "init_node, term_node, capacity, length, free_flow_time, b, power, speed, toll, link_type",
        "From To Capacity Length FFT BPR B Power Speed Toll Type",
        "links have capacity in vehicles, length in miles, time in minutes, speed in mph and toll in cents",
    ],
)
def test_unknown_words_in_tntps_heading_lose_no_column(assign, heading):
    run = assign(
        {"net.tntp": f"~ {heading} ;/1 2 10 5 10 1 1 30 2 1 ;", "trips.tntp": TRIPS},
        "trips.tntp",
        "--value-of-time",
        "10",
    )
    assert run.links[["time", "toll"]].iloc[0].tolist() == [20, 2]


ROAD = "from_node,to_node,length,time,dir,ab_cap,ba_cap"
OPEN = {"capacity": "ab_cap", "keep": "ab_cap > 0"}


@pytest.mark.parametrize(
    ("links", "network", "times"),
    [
        (f"{ROAD}/1,2,5,10,0,1e9,10", {"capacity": "ab_cap"}, {(1, 2): 10, (2, 1): 11.5}),
        (
            f"{ROAD}/1,2,5,10,-1,0,10/1,2,5,9,0,1e9,0",
            {"capacity": "ab_cap", "keep": "ab_cap > 0"},
            {(2, 1): 11.5, (1, 2): 9},
        ),
        (f"{PLAIN},dir,AM_AB_T,AM_BA_T/1,2,5,1,1e9,0,10,12", {"time": "AM_AB_T"}, {(1, 2): 10, (2, 1): 12}),
    ],
)
def test_any_setting_may_name_a_column_of_one_direction(assign, links, network, times):
    run = assign({"links.csv": links}, "o,d,n/1,2,10/2,1,10", network=network)
    assert len(run.links) == 2 and run.links.set_index(["from_node", "to_node"])["time"].to_dict() == times


BY_TYPE = {"capacity": {"by": "ab_type", "values": {1: 2000, 2: 500}}}
NAMED_ENDS = {"from_node": "from_node_id", "to_node": "to_node_id"}
BY_ENDS = {"file": "more.csv", "by": ["from_node", "to_node"]}


@pytest.mark.parametrize(
    ("links", "network", "message"),
    [
        (f"{ROAD}/1,2,5,10,0,9,9/2,3,5,10,,9,9", {"capacity": "ab_cap"}, '"dir" is blank'),
        ("from_node,to_node,time,two_way,ab_type,ba_type/1,2,9,1,1,2", {"lookup": BY_TYPE}, "once for each direction"),
        (
            f"{PLAIN},two_way/1,2,5,9,9,1",
            {"join": [BY_ENDS | {"columns": "ab_t"}]},
            '"ba_t" is not among',
        ),
        (f"{PLAIN},two_way/1,2,5,9,9,1", {"join": [BY_ENDS | {"columns": "t"}]}, "the way back of two-way links"),
        (f"{HEAD},lanes/1,1,2,5,30,9,2", {"capacity": "capacity * lanes"}, "counts them twice"),
        (
            f"{HEAD}/1,1,2,5,30,9",
            {"from_node": "from_node_id", "to_node": "to_node_id", "time": "length"},
            "plain table",
        ),
        (f"{HEAD}/1,1,2,5,30,9", {"time": "60 * length / free_speed"}, "`free_speed` is as the file has it"),
        (f"{HEAD},directed/1,1,2,5,30,9,1", {"changes": [{"where": 1, "set": {"directed": 0}}]}, "read already"),
    ],
)
def test_what_cannot_be_told_from_a_link_table_is_named(assign, links, network, message):
    files = {"link.csv": links, "more.csv": "from_node,to_node,t,ab_t,ba_t/1,2,10,1,2/2,1,20,1,2"}
    assert message in assign(files | {"config.csv": "Long Length,Speed/km,kph"}, network=network).output


def test_a_link_is_added_to_gmns_with_the_usual_columns_alone(assign):
    added = {"from_node": 1, "to_node": 2, "time": 1, "length": 2, "capacity": 1e9}
    files = {"link.csv": f"{HEAD}/1,1,2,5,30,900", "node.csv": "node_id,zone_id,is_centroid/1,1,yes/2,2,yes/3,2,no"}
    assert assign(files, network={"changes": [{"add": added}]}).miles == [20]


def test_a_link_that_is_added_to_gmns_keeps_its_uses_and_directions(assign):
    files = {"link.csv": f"{HEAD},allowed_uses,directed/1,1,2,5,30,900,all,1"}
    shortcut = {"from_node": 1, "to_node": 2, "time": 1, "length": 2, "capacity": 1e9}
    footbridge = [{"add": shortcut | {"allowed_uses": "walk"}}]
    assert "only the links that allow auto" in assign(files, network={"changes": footbridge}).output
    cars = {"n": {"barred": "not allows_auto"}}
    for changes, miles in ((footbridge, 50), ([{"add": shortcut}], 20)):
        assert assign(files, network={"uses": ["auto", "walk"], "changes": changes}, classes=cars).miles == [miles]
    for directed, miles in ((0, 20), (1, 50)):
        way_back = shortcut | {"from_node": 2, "to_node": 1, "directed": directed}
        assert assign(files, network={"changes": [{"add": way_back}]}).miles == [miles]
    as_in_file = {"from_node_id": 1, "to_node_id": 2, "length": 2, "free_speed": 60}
    assert "its `time` in minutes" in assign(files, network={"changes": [{"add": as_in_file}]}).output


def test_a_group_among_omx_matrices_is_passed_over(assign):
    with h5py.File("trips.omx", "w") as omx:
        omx["data/am/cars"] = np.eye(2)
        omx["data/cars"] = np.array([[0, 10], [0, 0]])
        omx["lookup/zone"] = [1, 2]
    assert assign({"links.csv": f"{PLAIN}/1,2,5,5,900"}, "trips.omx").miles == [50]
