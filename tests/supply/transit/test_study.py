"""Transit in a study: its skims by purpose, its scenarios, buses in traffic, park-and-ride and crowding."""

import numpy as np
import pandas as pd
import pytest
from plain_transit import MILE, write_feed
from regions import HOUR, PURPOSES, SHARES, TIME_OF_DAY, Region, roads

TRAM = {"line": "T", "kind": "tram", "nodes": [104, 107, 110, 113], "headway": 8, "speed": 25}


def with_transit(path, seed=0, settings=None, **transit):
    return Region(path, seed, **(settings or {"time_of_day": TIME_OF_DAY})).with_transit(**transit)


def day(region, scenario):
    return region.result("transit").query("period == 'day'").set_index("scenario").loc[scenario]


def segments(region, scenario, line, period="peak"):
    return region.result(f"scenarios/{scenario}/transit/segments").query(
        "line == @line and period == @period and direction == '0'"
    )


@pytest.mark.slow
def test_a_purpose_takes_the_logsum_of_the_periods_and_a_trip_with_no_service_waits_for_another(tmp_path):
    region = with_transit(
        tmp_path, period_skims=True, other_period=2, skims={"bus_time": "minutes", "fare": "fare", "wait": "wait"}
    )
    region.scenarios(peak_only={"transit": [{"where": "kind == 'bus'", "remove": True, "periods": "rest"}]})
    region.run()
    skims = {p: region.matrices(f"scenarios/peak_only/transit/skims/{p}") for p in ("peak", "rest")}
    cost, wait, fare = (np.array([parts[part] for parts in skims.values()]) for part in ("cost", "wait", "fare"))
    moves = ~(cost <= cost[::-1] + 2 * 2) & np.isfinite(cost[::-1])
    assert np.isnan(cost[1]).mean() > 0.5 and (moves & np.isfinite(cost)).sum() > 0
    seen = {"wait": np.where(moves, wait[::-1] + 2, wait), "fare": np.where(moves, fare[::-1], fare)}
    felt = np.where(moves, cost[::-1] + 2 * 2, cost)
    for label, in_periods in seen.items():
        wanted = 0
        for way, turned in enumerate((np.asarray, np.transpose)):
            shares = np.array([SHARES["work"][period][way] for period in skims])[:, None, None]
            riders = shares / shares.sum() * np.exp(-0.04 * felt.astype(float))
            logsum = -np.log(riders.sum(axis=0)) / 0.04
            riders /= riders.sum(axis=0)
            deterred = (logsum - (riders * felt).sum(axis=0)) / 2 if label == "wait" else 0
            wanted += shares.sum() * turned((riders * in_periods).sum(axis=0) + deterred)
        np.testing.assert_allclose(
            region.matrices("inputs/peak_only/transit_skims")[f"{label} by (transit) for work"], wanted, rtol=1e-5
        )
    assert day(region, "peak_only")["riders"] == pytest.approx(region.total("peak_only", "trips", mode="bus"), rel=1e-5)


def test_a_scenario_adds_and_removes_lines_and_sets_headways_speeds_and_fares(tmp_path):
    region = with_transit(tmp_path, operating_cost={"tram": 150, "bus": 90, "rail": 0})
    region.configure(
        appraisal={
            "days_a_year": 100,
            "discount_rate": 0,
            "projects": {"tram": {"years": {2030: "tram"}, "life": 1, "costs": {2030: 5e4}}},
        }
    )
    region.scenarios(
        tram={"transit": [{"add": TRAM}]},
        gone={"transit": [{"add": TRAM}, {"where": "line == 'T'", "remove": True}]},
        often={"transit": [{"where": "route == 'row1'", "set": {"headway": "headway / 2"}, "periods": "peak"}]},
        quick={"transit": [{"where": "kind == 'rail'", "set": {"speed": "speed * 1.25"}}]},
        cent={"transit": [{"where": 1, "set": {"fare": "fare + 0.01", "transfer_fare": "transfer_fare"}}]},
    )
    region.run()
    base = day(region, "base")
    tram = day(region, "tram")
    hours = 2 * 24 * 60 / 8 * (3 * 2 * 2**0.5) / 25
    assert tram["vehicle_hours"] - base["vehicle_hours"] == pytest.approx(hours, rel=1e-3)
    assert 0 < tram["new_riders"] == pytest.approx(region.total("tram", "trips", mode="bus") - base["riders"], rel=1e-3)
    worth = region.result("appraisal").set_index("item")["value"]
    assert worth["costs"] == pytest.approx(5e4 + 100 * 150 * hours, rel=1e-3)
    assert worth["benefits"] == pytest.approx(
        100 * (region.total("tram", "benefit") + tram["revenue"] - base["revenue"]), rel=0.1
    )
    assert region.total("gone", "benefit") == pytest.approx(0, abs=1e-3)
    departures = [
        region.result(f"scenarios/{s}/transit/routes").query("route == 'row1'")["departures"].to_numpy()
        for s in ("base", "often")
    ]
    np.testing.assert_allclose(departures[1][:2], departures[0][:2] * [2, 1])
    np.testing.assert_allclose(
        segments(region, "quick", "rail")["minutes"], segments(region, "base", "rail")["minutes"] / 1.25
    )
    assert min(region.total(label, "benefit_time") for label in ("often", "quick", "tram")) > 0
    assert region.total("cent", "benefit") == pytest.approx(-0.01 * base["riders"], rel=0.01)


@pytest.mark.slow
def test_a_headway_is_that_of_a_routes_variants_together_and_a_feed_can_be_swapped(tmp_path):
    region = with_transit(tmp_path, feeds="resources/feed.zip", date="2024-03-05")
    stops = "stop_id,stop_lat,stop_lon\n" + "\n".join(f"{label},0,{2 * i * MILE}" for i, label in enumerate("ABC"))
    times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n" + "\n".join(
        f"{trip},7:{i}0:00,7:{i}0:00,{stop},{i}" for trip in ("ABC", "AB", "CBA") for i, stop in enumerate(trip)
    )
    files = {
        "stops": stops,
        "stop_times": times,
        "trips": "route_id,service_id,trip_id\nr,week,ABC\nr,week,AB\nr,week,CBA",
    }
    write_feed(region.path / "resources/feed.zip", **files)
    later = {"calendar": None, "calendar_dates": "service_id,date,exception_type\nweek,20250304,1"}
    write_feed(
        region.path / "resources/new.zip",
        **files | later,
        frequencies="trip_id,start_time,end_time,headway_secs\nAB,7:00:00,8:00:00,900",
    )
    swap = {"files": {"resources/feed.zip": "resources/new.zip"}}
    region.scenarios(
        ten={"transit": [{"where": 1, "set": {"headway": 10}}]}, swapped=swap | {"transit": [{"date": "2025-03-04"}]}
    )
    region.run()
    departures = {
        s: region.result(f"scenarios/{s}/transit/routes")["departures"].tolist() for s in ("base", "ten", "swapped")
    }
    assert departures == {"base": [3, 0, 3], "ten": [36, 0, 36], "swapped": [6, 0, 6]}
    region.scenarios(swapped=swap)
    assert "no trip runs on 2024-03-05" in region.problems()


@pytest.mark.slow
@pytest.mark.parametrize("incremental", [False, True])
def test_buses_take_the_roads_times_and_a_timetable_their_change(tmp_path, incremental):
    region = with_transit(tmp_path, 2, roads(1, gap=1e-3, incremental=incremental))
    region.scenarios(narrow={"links": [{"where": "kind != 'connector'", "set": {"capacity": 100}}]})
    region.run()

    def road(scenario, line, column="time"):
        links = region.result(f"scenarios/{scenario}/feedback/links/peak").astype({"from_node": str, "to_node": str})
        return segments(region, "base", line).merge(
            links, left_on=["from_stop", "to_stop"], right_on=["from_node", "to_node"]
        )[column]

    start = {"row1": 1.2 * (road("base", "row1", "free_time") if incremental else road("base", "row1")), "timed": 7}
    for line, factor in (("row1", 1.2), ("timed", 1)):
        change = road("narrow", line) - road("base", line)
        assert change.max() > 0.2
        np.testing.assert_allclose(segments(region, "base", line)["minutes"], start[line], rtol=1e-9)
        np.testing.assert_allclose(
            segments(region, "narrow", line)["minutes"], start[line] + factor * change, rtol=1e-9
        )
    np.testing.assert_array_equal(*(segments(region, scenario, "rail")["minutes"] for scenario in ("base", "narrow")))
    assert region.total("narrow", "benefit_time", mode="bus") < 0


def test_a_bus_goes_round_a_closed_link_and_one_with_no_way_is_refused(tmp_path):
    region = with_transit(tmp_path)
    region.scenarios(closed={"links": [{"where": "from_node == 105 and to_node == 106", "close": True}]})
    region.run()
    before, after = (segments(region, scenario, "row1")["minutes"].to_numpy() for scenario in ("base", "closed"))
    assert after[0] > before[0] and (after[1:] == before[1:]).all()
    region.scenarios(cut={"links": [{"where": "to_node == 106 and from_node > 100", "close": True}]})
    assert "no road leads from 105 to 106, on the line row1" in region.problems()


def test_a_new_bus_takes_a_new_road_and_one_with_a_timetable_keeps_it(tmp_path):
    region = with_transit(tmp_path)
    link = {"length": 8.5, "speed": 60, "capacity": 900, "toll": 0, "kind": "busway"}
    busway = [{"add": link | {"from_node": a, "to_node": b}} for a, b in ((104, 113), (113, 104))]
    bus = {"nodes": [104, 113], "headway": 10}
    region.scenarios(
        busway={
            "links": busway,
            "transit": [{"add": bus | {"line": "a"}}, {"add": bus | {"line": "b", "minutes": [12]}}],
        }
    )
    region.run()
    assert [segments(region, "busway", line)["minutes"].item() for line in "ab"] == pytest.approx([8.5, 12])


def test_a_speed_that_is_set_is_the_speed_in_the_bases_traffic(tmp_path):
    region = with_transit(tmp_path, 2, roads(1, gap=0.01))
    region.scenarios(quick={"transit": [{"where": "route == 'row1'", "set": {"speed": 20}}], "feedback": False})
    rides = segments(region.run(), "quick", "row1")
    assert 60 * rides["miles"].sum() / rides["minutes"].sum() == pytest.approx(20)


@pytest.mark.slow
def test_a_line_that_joins_a_route_is_of_its_kind_and_a_variant_of_its_service(tmp_path):
    region = with_transit(tmp_path)
    short = {"line": "short", "route": "rail", "nodes": [111, 106], "headway": 20, "speed": 35}
    every_ten = {"set": {"headway": 10}, "periods": "peak"}
    region.scenarios(
        both={"transit": [{"add": short}, every_ten | {"where": "kind == 'rail'"}]},
        one={"transit": [{"add": short}, every_ten | {"where": "line == 'short'"}]},
    )
    region.run()
    runs = {
        s: region.result(f"scenarios/{s}/transit/routes")
        .query("route == 'rail' and period == 'peak'")["departures"]
        .item()
        for s in ("base", "both", "one")
    }
    assert (runs["both"], runs["one"]) == pytest.approx((36, runs["base"] + 36))


def test_a_stop_that_is_far_from_the_zones_gets_a_note_and_a_lot_in_another_zone_is_refused(tmp_path):
    region = with_transit(tmp_path).with_lots()
    astray = {"line": "astray", "stops": ["101", [0.03, 50]], "headway": 10, "speed": 20}
    region.scenarios(odd={"transit": [{"add": astray}]})
    assert "odd.transit: the line astray stops over 10 miles" in region.run().notes()
    region.scenarios(odd={"transit": [{"lots": {"far": {"zone": 4, "stop": "116"}}}]})
    assert "from its zone, which riders would cover for nothing" in region.problems()


def test_park_and_ride_takes_the_best_lot_and_its_cars_are_on_the_roads(tmp_path):
    region = with_transit(tmp_path, 1, roads(), period_skims=True).with_lots().run()
    skims = region.matrices("inputs/base/transit_skims")
    paths = region.matrices("inputs/base/path_skims")
    drive = (
        paths["auto_time by drive for work"]
        + (0.2 * paths["distance by drive for work"] + paths["toll by drive for work"]) * 60 / HOUR
    )
    ride = skims["bus_time by (transit) for work"] + skims["fare by (transit) for work"] * 60 / HOUR
    lots = [0, 10]  # they are at their zones' own points
    whole = skims["park_time by (transit) for work"] + skims["drive_time by (transit) for work"]
    whole = whole + (skims["park_fare by (transit) for work"] + skims["drive_cost by (transit) for work"]) * 60 / HOUR
    np.testing.assert_allclose(whole, np.fmin(*(drive[:, [lot]] + ride[lot] for lot in lots)), rtol=1e-4)
    parked, driven = (region.total("base", "trips", mode=mode) for mode in ("park", "drive"))
    assert parked > 0.02 * driven
    assert region.result("periods").query("mode == 'drive'")["vehicle_trips"].sum() == pytest.approx(
        driven + parked / 1.25, rel=1e-5
    )
    assert day(region, "base")["riders"] == pytest.approx(parked + region.total("base", "trips", mode="bus"), rel=1e-5)
    assert day(region, "base")["revenue"] == pytest.approx(region.total("base", "revenue_fare"), rel=1e-4)


@pytest.mark.slow
def test_crowding_deters_riders_and_larger_vehicles_are_a_benefit(tmp_path):
    roomy = with_transit(tmp_path / "roomy", 3, roads(gap=1e-3))
    region = with_transit(tmp_path / "crowded", 3, roads(gap=1e-3))
    with region.settings() as config:
        config["transit"] |= {"crowding": {"beta": 2}, "capacity": {"bus": 4, "rail": 10}}
    region.scenarios(larger={"transit": [{"where": 1, "set": {"capacity": "capacity * 1000"}}]})
    assert day(region.run(), "base")["riders"] < 0.97 * day(roomy.run(), "base")["riders"]
    assert day(region, "larger")["riders"] == pytest.approx(day(roomy, "base")["riders"], rel=5e-3)
    assert region.total("larger", "benefit_time", mode="bus") > 0 and region.result("roads")["converged"].all()


@pytest.mark.slow
def test_paths_that_weigh_a_trip_otherwise_than_its_riders_get_a_note(tmp_path):
    for skims, is_noted in (
        ({"bus_time": "minutes"}, False),
        ({"bus_time": "in_vehicle + wait + 2 * walk + 5 * boardings"}, True),
    ):
        region = with_transit(tmp_path / str(is_noted), skims=skims | {"fare": "fare"}, weights={"wait": 2})
        assert ("bus for work does, which has weights.wait 1. More service" in region.run().notes()) == is_noted


@pytest.mark.parametrize(
    ("transit", "changes", "message"),
    [
        ({"modes": "drive"}, [], "its whole trip would be driven too"),
        ({"skims": {"bus_time": "ivt", "fare": "fare"}}, [], 'unknown part of a trip "ivt"'),
        ({"zones": {}}, [], "has no longitude and latitude"),
        ({"counts": {"file": "resources/zones.csv"}}, [], 'unknown column "boardings"'),
        ({}, [{"add": TRAM | {"line": "rail"}}], 'there is a line or route "rail" already'),
        ({}, [{"add": TRAM | {"nodes": [101, 999]}}], "the stops at node 999 have no coordinates"),
        ({}, [{"add": TRAM | {"speed": None}}], "Only a bus takes its times from the roads"),
        ({}, [{"add": TRAM | {"headway": {"noon": 5}}}], 'unknown period "noon"'),
        ({"operating_cost": {"bus": 90, "rail": 300}}, [{"add": TRAM}], "operating_cost has no rate for tram"),
        ({"hours": {"peak": [9, 12]}}, [], "they must lie within the period's own, 7 to 10"),
        ({"fare": {"by_route": {"rial": 1}}}, [], 'Did you mean "rail"'),
        ({}, [{"where": 1, "set": {"headway": 0}}], "headway would be blank, negative or 0"),
        ({}, [{"where": 1, "set": {"colour": 1}}], '"colour" cannot be set'),
        ({}, [{"lots": {"new": {"zone": 1}}}], "`lots` need transit.park_and_ride"),
    ],
)
def test_a_mistake_is_found_by_the_check(tmp_path, transit, changes, message):
    region = with_transit(tmp_path, 0, roads(incremental=True), **transit)
    region.scenarios(odd={"transit": changes})
    assert message in region.problems()


@pytest.mark.slow
def test_a_whole_run_has_batches_draws_counts_and_a_report(tmp_path, browse):
    region = with_transit(
        tmp_path, 3, roads(1, gap=5e-3), crowding={"alpha": 0.3}, counts={"file": "resources/seen.csv"}
    ).with_lots()
    region.save("seen", pd.DataFrame({"route": ["row1", "rail", "timed"], "boardings": [300, 900, 100]}))
    region.configure(uncertainty={"draws": 5, "scenarios": "plain"})
    often = {"where": "kind == 'rail'", "set": {"headway": 4}}
    region.scenarios(
        plain={"transit": [often]},
        swept={"sweep": {"grid": {"h": [4]}}, "transit": [often | {"set": {"headway": "h"}}]},
    )
    done = region.command("run")
    assert done.returncode == 0, done.stdout
    riders = (
        pd.read_parquet(tmp_path / "results/transit.parquet")
        .query("period == 'day'")
        .set_index("scenario")["new_riders"]
    )
    assert riders["swept.001"] == pytest.approx(riders["plain"]) and riders["plain"] > 0
    assert set(PURPOSES) < set(pd.read_parquet(tmp_path / "results/intervals.parquet")["purpose"])
    text = browse(region).locator("#transit").inner_text()
    assert "Boardings against counts" in text and "New riders" in text and "Change in riders, plain" in text
