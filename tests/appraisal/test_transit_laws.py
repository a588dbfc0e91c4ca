"""The laws of transit's benefits: unused is worthless, places are worth something, and so is a bus lane."""

import numpy as np
import pandas as pd
import pytest
from plain_transit import MILE
from regions import MODE, TIME_OF_DAY, Region, roads

B_TIME = -MODE["parameters"]["b_time"]["fixed"]
PIVOTED = {"drive": 0.6, "share": 0.2, "bus": 0.1, "park": 0.03, "walk": 0.07}
REACH = {"bus_time": "minutes", "fare": "fare", "bus_reach": "reach"}


def day(region, scenario):
    return region.result("transit").query("period == 'day'").set_index("scenario").loc[scenario]


def boardings(region, scenario, route):
    routes = region.result(f"scenarios/{scenario}/transit/routes")
    return routes.query("route == @route and period == 'day'")["boardings"].item()


def new_line(miles, headway, speed):
    stops = (np.array(miles) * MILE).tolist()
    return {"transit": [{"add": {"line": "new", "stops": stops, "headway": headway, "speed": speed, "fare": 1.5}}]}


def with_zones_of(path, seed, area, has_reach, **settings):
    """Return a region whose zones are discs, which a stop may serve only in part."""
    zones = {"lon": "lon", "lat": "lat", "area": area}
    region = Region(path, seed, **(settings or {"time_of_day": TIME_OF_DAY})).with_transit(zones=zones, skims=REACH)
    if has_reach:
        with region.settings("config/models/mode.yaml") as model:
            model["alternatives"]["bus"]["utility"] += " + log(bus_reach)"
    return region


def places(capacity, **more):
    return {"transit": [{"where": 1, "set": {"capacity": capacity}}], **more}


@pytest.mark.parametrize(
    ("seed", "area", "has_reach", "settings"),
    [
        (0, 4, True, {}),
        (2, 12, False, {}),
        pytest.param(1, 4, False, {}, marks=pytest.mark.slow),
        pytest.param(3, 12, True, roads(1, gap=0.01), marks=pytest.mark.slow),
        pytest.param(
            4,
            6,
            True,
            roads(1, gap=0.01, incremental=True)
            | {"pivot": {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_unused_is_worthless_and_no_line_is_a_loss(tmp_path, seed, area, has_reach, settings):
    region = with_zones_of(tmp_path, seed, area, has_reach, **settings)
    everywhere = [[x, y] for y in (1, 3, 5) for x in (1, 3, 5)]
    lines = {"useless": new_line(everywhere, 180, 2), "good": new_line(region.rng.uniform(0, 6, (4, 2)), 10, 25)}
    changes = lines | {"less": {"transit": [{"where": "route == 'column2'", "remove": True}]}}
    region.scenarios(**{label: change | {"feedback": False} for label, change in changes.items()})
    region.run()
    for label in lines:
        assert -1e-3 < day(region, label)["new_riders"] <= boardings(region, label, "new") + 1e-3
        assert region.result(f"scenarios/{label}/benefits")["benefit"].min() > -1e-3
    assert day(region, "good")["new_riders"] > 0
    assert region.total("useless", "benefit") < 1e-3 * region.total("good", "benefit")
    assert region.result("scenarios/less/benefits")["benefit"].max() < 1e-3
    for label in ("base", "good"):  # one path
        assert day(region, label)["revenue"] == pytest.approx(region.travelled(label, "revenue_fare"), rel=1e-4)


@pytest.mark.parametrize(
    ("has_reach", "settings"),
    [(False, {}), pytest.param(True, roads(1, gap=0.01, incremental=True), marks=pytest.mark.slow)],
)
def test_closing_a_periods_service_loses_about_its_own_riders(tmp_path, has_reach, settings):
    """The bus is rare and in no nest, so its riders are nearly in proportion to the exp of its utility."""
    region = with_zones_of(tmp_path, 1, 4, has_reach, **settings)
    with region.settings("config/models/mode.yaml") as model:
        model["alternatives"]["bus"]["utility"] += " - 2"
        del model["nests"]
    evening = {"periods": {"daytime": [7, 19], "evening": [19, 7]}}
    evening["factors"] = {
        "work": {"daytime": [0.45, 0.4], "evening": [0.05, 0.1]},
        "away": {"daytime": [0.9, 0], "evening": [0.1, 0]},
    }
    with region.settings() as config:
        config["time_of_day"] = evening
        if settings:
            config["roads"]["periods"] = {"daytime": 6, "evening": 4}
    lines = region.input("lines/lines")
    region.save(
        "lines/lines", lines.rename(columns={"headway_peak": "headway_daytime", "headway_rest": "headway_evening"})
    )
    closed = {"where": 1, "remove": True}
    region.scenarios(
        no_evening={"transit": [closed | {"periods": "evening"}], "feedback": False},
        dear_evening={"transit": [{"where": 1, "set": {"fare": 8}, "periods": "evening"}], "feedback": False},
        no_bus={"set": {"bus_time": "bus_time + 1000"}, "feedback": False},
    )
    region.run()
    base = region.result("transit").query("scenario == 'base'").set_index("period")["riders"]
    assert -day(region, "no_evening")["new_riders"] == pytest.approx(base["evening"], rel=0.1)
    share = region.total("no_evening", "benefit") / region.total("no_bus", "benefit")
    assert share == pytest.approx(base["evening"] / base["day"], rel=0.1)
    assert region.total("no_evening", "benefit") < region.total("dear_evening", "benefit") < 0
    dear = day(region, "dear_evening")
    assert dear["riders"] == pytest.approx(region.total("dear_evening", "trips", mode="bus"), rel=1e-5)
    assert dear["revenue"] == pytest.approx(region.travelled("dear_evening", "revenue_fare"), rel=1e-4)


@pytest.mark.parametrize("has_reach", [True, False])
def test_a_twin_line_in_a_zones_unserved_half_wins_riders(tmp_path, has_reach):
    """Zone 1 is over 3 miles wide. The old line and its twin run from its two sides to the same stop."""
    region = with_zones_of(tmp_path, 0, "where(zone == 1, 12, 0)", has_reach)
    zones = region.input("zones")
    region.save("zones", zones.assign(lon=10 * MILE * zones.index, lat=0))
    region.save("lines/lines", pd.DataFrame([{"line": "old", "headway": 10, "two_way": 1, "operator": "rail"}]))
    region.save("lines/line_nodes", pd.DataFrame({"line": "old", "node": [1, 2], "minutes": [None, 10]}))
    region.save("lines/nodes", pd.DataFrame({"node": [1, 2], "lon": [0, 10 * MILE], "lat": [MILE, 0]}))
    twin = {"line": "new", "stops": [[0, -MILE], "2"], "headway": 10, "minutes": [10]}
    with region.settings() as config:
        config["transit"]["on_roads"] = 0
    region.scenarios(twin={"transit": [{"add": twin}]})
    region.run()
    assert day(region, "twin")["new_riders"] > 0.15 * day(region, "base")["riders"]
    assert boardings(region, "twin", "new") > 0.2 * day(region, "twin")["riders"]
    if has_reach:  # twice as much of the zone is served, and the trips that are not home-based all start there
        weights = []
        for label in ("base", "twin"):
            skims = region.matrices(f"inputs/{label}/transit_skims")
            minutes, reach = (skims[f"{skim} by (transit) for away"][0, 1] for skim in ("bus_time", "bus_reach"))
            weights.append(reach * np.exp(-B_TIME * minutes))
        assert weights[1] == pytest.approx(2 * weights[0], rel=0.15)


@pytest.mark.parametrize(
    "settings",
    [
        {"time_of_day": TIME_OF_DAY},
        pytest.param({"time_of_day": TIME_OF_DAY, "pivot": {"work": {"shares": PIVOTED}}}, marks=pytest.mark.slow),
        pytest.param(roads(1, gap=2e-3, incremental=True), marks=pytest.mark.slow),
        pytest.param(roads(1, gap=2e-3, incremental=True, by_default=False), marks=pytest.mark.slow),
        pytest.param(roads(1, gap=2e-3), marks=pytest.mark.slow),
    ],
    ids=["no roads", "pivoted", "incremental", "no feedback by default", "full feedback"],
)
def test_places_that_a_scenario_gives_are_worth_the_discomfort_that_they_change(tmp_path, settings):
    skims = {"bus_time": "in_vehicle + 2 * (wait + walk) + 5 * boardings", "fare": "fare"}  # with no word of crowding
    region = Region(tmp_path, 3, **settings).with_transit(skims=skims).with_lots()
    region.scenarios(same=places("capacity"), tiny=places(2), huge=places(1e5))
    region.run()
    assert "NOT converge" not in region.notes()
    assert region.total("same", "benefit") == pytest.approx(0, abs=0.05)
    assert region.total("tiny", "benefit_error") > 0
    assert day(region, "tiny")["riders"] < 0.8 * day(region, "base")["riders"]
    assert region.total("tiny", "benefit") < -0.2 * day(region, "base")["riders"]

    # Endless places save the base's riders all of their discomfort, at 12 dollars an hour.
    rides = region.result("scenarios/base/transit/segments")
    discomfort = (rides["riders"] * rides["minutes"] * 0.5 * rides["load"] ** 3).sum()
    assert region.total("huge", "benefit") == pytest.approx(discomfort * 12 / 60, rel=0.15)


@pytest.mark.parametrize("where", [pytest.param("settings", marks=pytest.mark.slow), "lines"])
def test_places_that_the_study_gives_make_growth_crowd_the_vehicles(tmp_path, where):
    riders = {}
    for crowding in ({}, {"crowding": False}):
        region = Region(tmp_path / str(len(crowding)), 1, time_of_day=TIME_OF_DAY)
        region.with_transit(**crowding, **({"capacity": {"bus": 4, "rail": 4}} if where == "settings" else {}))
        if where == "lines":
            region.save("lines/lines", region.input("lines/lines").assign(capacity=4))
        region.scenarios(growth={"set": {"households": "households * 2"}})
        region.run()
        riders[bool(crowding)] = [day(region, label)["riders"] for label in ("base", "growth")]
    assert riders[False][0] == pytest.approx(riders[True][0], rel=1e-6)
    assert riders[False][1] < 0.95 * riders[True][1]


@pytest.mark.parametrize("incremental", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_bus_lane_gives_the_free_flow_time_and_a_share_of_one_gives_that_share(tmp_path, incremental):
    region = Region(tmp_path, 2, **roads(1, gap=0.01, incremental=incremental))
    region.with_transit(on_roads="kind == 'bus' and line != 'row3'")

    def lane(share, **more):
        return {"transit": [{"where": "kind == 'bus'", "set": {"on_roads": share, **more}}], "feedback": False}

    region.scenarios(whole=lane(0), quarter=lane("on_roads * 0.75"), stated=lane(0, speed=20))
    region.run()
    rides = {
        label: region.result(f"scenarios/{label}/transit/segments").query("period == 'peak'")
        for label in ("base", "whole", "quarter", "stated")
    }
    links = region.result("scenarios/base/feedback/links/peak").astype({"from_node": str, "to_node": str})
    on_links = rides["base"].merge(links, "left", left_on=["from_stop", "to_stop"], right_on=["from_node", "to_node"])
    factor = on_links["line"].map({"row1": 1.2, "column2": 1.2, "timed": 1, "row3": 0, "rail": 0})
    most = on_links["minutes"] * np.maximum(1 - on_links["free_time"] / on_links["time"], 0.5)
    saved = np.minimum(factor * (on_links["time"] - on_links["free_time"]), most)
    delay = saved.fillna(0).to_numpy()
    assert delay.max() > 0.2
    for label, share in (("whole", 1), ("quarter", 0.25)):
        np.testing.assert_allclose(rides[label]["minutes"], rides["base"]["minutes"] - share * delay, atol=1e-6)
        assert region.total(label, "benefit") > 0
        assert day(region, label)["vehicle_hours"] < day(region, "base")["vehicle_hours"]
    timed = rides["stated"].query("line == 'timed'")
    assert 60 * timed["miles"].sum() / timed["minutes"].sum() == pytest.approx(20)


@pytest.mark.parametrize(
    ("transit", "scenarios", "message"),
    [
        ({"crowding": False}, {"odd": places(8)}, "`capacity` acts only through crowding"),
        ({}, {"odd": {"transit": [{"where": 1, "set": {"on_roads": 0}}]}}, "`on_roads` acts only through congestion"),
        ({}, {"more": {"set": {"jobs": "2 * jobs"}}, "odd": places(8, against="more")}, "capacity: {bus: 70}"),
    ],
)
def test_an_edit_that_could_not_be_valued_is_refused(tmp_path, transit, scenarios, message):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY).with_transit(**transit)
    region.scenarios(**scenarios)
    assert message in region.problems()


@pytest.mark.slow
def test_paths_take_the_models_weights_where_none_are_stated_so_a_dear_express_is_no_loss(tmp_path):
    skims = {"bus_time": "in_vehicle + wait + 4 * walk", "fare": "fare"}
    express = {"line": "new", "nodes": [101, 116], "headway": 5, "minutes": [5], "fare": 50}
    benefits = []
    for stated in ({}, {"value_of_time": 12, "weights": {"wait": 1, "walk": 4}, "boarding_penalty": 0}):
        region = Region(tmp_path / str(len(stated)), 0, time_of_day=TIME_OF_DAY)
        region.with_transit(skims=skims, **{"value_of_time": None} | stated)
        region.scenarios(dear={"transit": [{"add": express}]}, often=new_line([[0, 0], [2, 4], [6, 6]], 6, 20))
        region.run()
        assert region.result("scenarios/dear/benefits")["benefit"].min() > -1e-3
        assert "paths weigh a trip" not in region.notes()
        benefits.append(region.total("often", "benefit"))
    assert benefits[0] == pytest.approx(benefits[1], rel=1e-4)


def test_a_project_needs_the_fares_that_the_feed_lacks(tmp_path):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY)
    region.with_transit(fare={"by_operator": {"bus": 0}}, operating_cost={"bus": 90, "rail": 300})
    project = {"years": {2030: "often"}, "life": 1, "costs": {2030: 1}}
    region.configure(appraisal={"days_a_year": 300, "discount_rate": 0, "projects": {"often": project}})
    region.scenarios(often={"transit": [{"where": 1, "set": {"headway": 5}}]})
    assert "state the fare of the route rail, which" in region.problems()


def test_a_lane_for_a_line_that_is_on_no_road_is_refused(tmp_path):
    region = Region(tmp_path, **roads(1, gap=0.01)).with_transit()
    lane = {"transit": [{"where": "line == 'new'", "set": {"on_roads": 0}}], "extends": "line"}
    region.scenarios(line=new_line([[1, 1], [3, 3]], 10, 20), lane=lane)
    assert "100% of those lines' rides match no road" in region.problems()


def test_a_transit_project_that_no_model_sees_is_refused(tmp_path):
    region = Region(tmp_path, time_of_day=TIME_OF_DAY).with_transit(operating_cost={"bus": 90, "rail": 300})
    with region.settings("config/models/mode.yaml") as model:
        model["alternatives"]["bus"]["utility"] = "-2"
    project = {"years": {2030: "often"}, "life": 1, "costs": {2030: 1}}
    region.configure(appraisal={"days_a_year": 300, "discount_rate": 0, "projects": {"often": project}})
    region.scenarios(often={"transit": [{"where": 1, "set": {"headway": 5}}]})
    assert "so the project would have no benefit" in region.problems()
