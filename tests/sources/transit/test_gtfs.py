"""GTFS as agencies publish it, and plain tables of lines."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from plain_transit import FEED, write_feed

from fourstep import InputError
from fourstep.sources import text
from fourstep.sources.transit.gtfs import read_gtfs
from fourstep.sources.transit.line_tables import read_line_tables

DAY = {"day": (0, 24)}
TUESDAY = "2024-03-05"
TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
PUBLISHED = {  # the departures of each feed on a date, as the notes beside the feeds count them
    "spec-sample 2007-06-05": 140,
    "sao-paulo 2019-05-15": 7948,
    "porto-alegre 2019-05-15": 2374,
    "porto-alegre 2019-05-01": 1053,
    "trondelag 2019-01-09": 832,
    "caltrain-nested 2017-07-26": 92,
    "alice-springs 2016-03-09": 43,
    "new-york-subway 2018-07-18": 6831,
    "zug 2021-06-16": 2054,
    "brandenburg 2020-12-02": 158,
    "seattle-shuttle 2017-08-02": 442,
    "seattle-area 2017-11-29": 1453,
    "coquimbo 2016-04-13": 360,
}


def read(tmp_path, periods=DAY, date=TUESDAY, notes=None, **files):
    return read_gtfs(write_feed(tmp_path / "feed.zip", **files), date, periods, "USD", [] if notes is None else notes)


@pytest.mark.parametrize("case", PUBLISHED)
def test_a_published_feed_has_the_departures_of_its_date(data, case):
    feed, date = case.split()
    timetable = read_gtfs(str(data / f"gtfs/{feed}.zip"), date, {"early": (3, 12), "late": (12, 3)}, "USD", [])
    assert (540 / timetable.lines["headway_early"]).sum() + (
        900 / timetable.lines["headway_late"]
    ).sum() == pytest.approx(PUBLISHED[case])
    assert timetable.calls[["ride_early", "ride_late", "dwell_early"]].stack().between(0, 400).all()


def test_a_line_has_the_mean_times_of_the_trips_that_leave_in_its_period(tmp_path):
    trips = FEED["trips"] + "\nr,week,u\nr,week,late\nr,week,short"
    calls = [
        "u,8:59:59,8:59:59,A,5",
        "u,9:19:59,9:19:59,B,07",
        "u,9:59:59,,C,10",
        "short,9:00:00,9:00:00,A,1",
        "short,9:05:00,9:05:00,B,2",
    ]
    calls += ["late,25:30:00,25:30:00,A,1", "late,25:35:00,25:35:00,B,2", "late,25:45:00,25:45:00,C,3"]
    times = FEED["stop_times"] + "\n" + "\n".join(reversed(calls))
    timetable = read(
        tmp_path, {"am": (6, 9), "rest": (9, 1), "owl": (1, 6)}, inside="a/b/", trips=trips, stop_times=times
    )
    np.testing.assert_allclose(timetable.lines.filter(like="headway"), [[90, np.nan, 300], [np.nan, 960, np.nan]])
    np.testing.assert_allclose(
        timetable.calls[["ride_am", "dwell_am", "ride_owl"]][:3], [[15, 0, 5], [34, 1, 10], [0, 0, 0]]
    )


def test_frequencies_end_before_their_end_time_and_replace_the_trips_own(tmp_path):
    rows = "trip_id,start_time,end_time,headway_secs\nt,8:00:00,10:00:00,1800\nt,23:30:00,24:45:00,900"
    lines = read(tmp_path, {"am": (6, 9), "rest": (9, 24), "owl": (0, 6)}, frequencies=rows).lines
    np.testing.assert_allclose(lines.filter(like="headway"), [[180 / 2, 900 / 4, 360 / 3]])


def test_exceptions_add_and_remove_dates(tmp_path):
    dates = "service_id,date,exception_type\nweek,20240305,2\nweek,20240309,1"
    assert len(read(tmp_path, date="2024-03-09", calendar_dates=dates).lines) == 1
    with pytest.raises(InputError, match="The nearest are 2024-03-04, 2024-03-06, 2024-03-07"):
        read(tmp_path, calendar_dates=dates)
    with pytest.raises(InputError, match="from 2024-03-09 to 2024-03-09"):
        read(tmp_path, calendar_dates=dates, calendar=None)


@pytest.mark.parametrize(
    ("rows", "rides", "note"),
    [
        ("t,7:00:00,7:00:00,A,1\nt,,,B,2\nt,7:40:00,7:40:00,C,3", [10, 30], "filled in by distance"),
        ("t,7:00:00,7:00:00,A,1,0\nt,,,B,2,6\nt,7:40:00,7:40:00,C,3,8", [30, 10], "filled in by distance"),
        ("t,7:00:00,7:00:00,A,1\nt,7:05:00,7:05:00,B,2\nt,,,C,3", [5, 15], "no time at their first or last stop"),
        ("t,23:50:00,23:50:00,A,1\nt,0:05:00,0:05:00,B,2\nt,0:10:00,0:10:00,C,3", [15, 5], ""),
        ("t,7:00:00,7:00:00,A,1\nt,6:58:00,6:58:00,B,2\nt,7:10:00,7:10:00,C,3", [0, 10], "go back in time"),
    ],
)
def test_blank_and_backward_times(tmp_path, rows, rides, note):
    notes = []
    calls = read(tmp_path, notes=notes, stop_times=f"{TIMES},shape_dist_traveled\n{rows}").calls
    assert calls["ride_day"][:2].tolist() == pytest.approx(rides, rel=1e-4)
    assert note in str(notes)


def test_ids_are_exact_and_a_stop_may_refuse_riders(tmp_path):
    stops = "stop_id,stop_lat,stop_lon\n1,0,0\n01,0,0.1\n1.0,0,0.2\nNA,0,0.3"
    rows = (
        "t,7:00:00,7:00:00,1,1,0,0\nt,7:01:00,7:01:00,01,2,1,3\nt,7:02:00,7:02:00,1.0,3,2,1\nt,7:03:00,7:03:00,NA,4,,"
    )
    calls = read(tmp_path, stops=stops, stop_times=f"{TIMES},pickup_type,drop_off_type\n{rows}").calls
    assert calls[["stop", "can_board", "can_alight"]].to_numpy(int).tolist() == [
        [0, 1, 1],
        [1, 0, 1],
        [2, 1, 0],
        [3, 1, 1],
    ]


def test_a_transfer_between_stations_holds_for_their_stops_unless_they_have_their_own(tmp_path):
    stops = "stop_id,stop_lat,stop_lon,parent_station\nA,0,0,\nB,0,0.1,S\nC,0,0.4,\nD,0.1,0.1,S\nS,,,"
    rows = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nS,C,2,180\nD,C,3,\nC,A,0,"
    transfers = read(tmp_path, stops=stops, transfers=rows).transfers.set_index(["start", "end"])["minutes"]
    np.testing.assert_array_equal(transfers[[(1, 2), (3, 2), (2, 0)]], [3, np.inf, np.nan])


def test_a_route_takes_the_fare_that_names_it(tmp_path):
    fares = {
        "fare_attributes": "fare_id,price,transfers\nlow,1,0\nhigh,3,",
        "fare_rules": "fare_id,route_id\nlow,q\nhigh,r",
    }
    assert read(tmp_path, **fares).lines[["fare", "transfer_fare", "operator"]].iloc[0].tolist() == [3, 0, "Valley"]


def test_a_route_that_no_fare_names_has_none(tmp_path):
    """A project is then refused until the settings give it one."""
    fares = {"fare_attributes": "fare_id,price\nlow,1", "fare_rules": "fare_id,route_id\nlow,q"}
    assert read(tmp_path, **fares).lines["fare"].isna().all()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stop_times": None}, "it has no stop_times.txt"),
        ({"calendar": None}, "neither calendar.txt nor"),
        ({"stop_times": FEED["stop_times"].replace(",C,", ",Z,")}, r'stop_id "Z" is not in stops.txt \(row 4\)'),
        ({"stop_times": FEED["stop_times"].replace("7:40:00", "7.40")}, "arrival_time is not a time"),
        ({"stops": FEED["stops"].replace("0.4", "523000")}, "are not degrees"),
        ({"stops": FEED["stops"] + "\nA,1,1,"}, "rows that differ have the same stop_id"),
        ({"calendar": FEED["calendar"].replace("20241231", "31/12/2024")}, "end_date is not a date"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nt,8:00:00,9:00:00,0"}, "is below 1"),
        ({"inside": "../"}, "leaves the archive"),
    ],
)
def test_a_faulty_feed_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **files)


def test_an_archive_is_held_to_the_limit_on_size(tmp_path, monkeypatch):
    path = write_feed(tmp_path / "feed.zip")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("shapes.txt", "0" * 20_000)
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read_gtfs(path, TUESDAY, DAY, "USD", [])


def test_a_two_way_line_comes_back_by_the_same_stops_and_times(tmp_path):
    (tmp_path / "lines.csv").write_text("line,headway,Headway AM,Two Way\n7,30,10,1")
    (tmp_path / "line_nodes.csv").write_text("line,sequence,node,minutes,board\n7,3,c,5,1\n7,1,a,,1\n7,2,b,2,0")
    timetable = read_line_tables(str(tmp_path), {"am": (6, 9), "rest": (9, 6)}, [])
    assert timetable.lines[["route", "headway_am", "headway_rest"]].to_numpy().tolist() == [["7", 10, 30]] * 2
    calls = timetable.calls[["stop", "ride_am", "can_board", "can_alight"]].to_numpy(int).tolist()
    assert calls == [[0, 2, 1, 1], [1, 5, 0, 1], [2, 0, 1, 1], [2, 5, 1, 1], [1, 2, 1, 0], [0, 0, 1, 1]]
    (tmp_path / "line_nodes.csv").write_text("line,node,minutes\n7,a,\n7,b,00:12:00")
    with pytest.raises(InputError, match='"minutes" is written like a time of day'):
        read_line_tables(str(tmp_path), {"am": (6, 9), "rest": (9, 6)}, [])


def test_a_file_that_a_spreadsheet_has_saved_is_read(tmp_path):
    with zipfile.ZipFile(write_feed(tmp_path / "feed.zip")) as archive:
        folder = tmp_path / "feed"
        archive.extractall(folder)
    before = read_gtfs(str(folder), TUESDAY, DAY, None, [])
    stops = next(folder.rglob("stops.txt"))
    stops.write_text("Our stops\n\n" + stops.read_text().replace(",", ";").replace(".", ","))
    pd.testing.assert_frame_equal(read_gtfs(str(folder), TUESDAY, DAY, None, []).stops, before.stops)
