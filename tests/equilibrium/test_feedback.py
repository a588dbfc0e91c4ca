"""Roads inside a study: link changes, pricing, and feedback."""

import numpy as np
import pandas as pd
import pytest

from fourstep.cli import main

FREEWAY = 'kind == "freeway"'


@pytest.fixture
def roads(whole):
    with whole.settings() as config:
        config |= {"realism": {}, "aggregation": "segments"}
        config["roads"]["periods"] = {"am": 1.5}
        config["roads"]["feedback"] = {"skims": {"auto_time": "time", "toll": "toll"}, "gap": 0.002}
    whole.scenarios()
    return whole


@pytest.mark.slow
def test_the_base_ends_at_a_fixed_point_of_demand_and_roads(roads, finished, tmp_path):
    roads.scenarios(same={"description": "No change"}, quick={"feedback": False, "set": {"transit_fare": 0}})
    assert not [job for job in roads.run() if "same" in job or job == "feed back quick"]
    assert roads.coefficients("hbw_destination") == finished.coefficients("hbw_destination")
    history = roads.result("scenarios/base/feedback")
    assert history["demand_gap"].iloc[0] > 0.002 > history["demand_gap"].iloc[-1]
    assert roads.result("roads")["converged"].all()
    assert roads.total("base", "vehicle_miles") < finished.total("base", "vehicle_miles")
    assert roads.total("same", "benefit") == 0

    # Assigned afresh and alone, the forecast's vehicles give the skims that it was made with.
    settings = "network: {from_node: a, to_node: b, two_way: 1, time: miles / mph * 60, length: miles}\ncapacity: 1.5\n"
    cars = "{vehicles: [drive_alone, shared_ride], value_of_time: 12.5, value_of_time_spread: 0.4, cost_per_mile: 0.2}"
    (tmp_path / "s.yaml").write_text(f"{settings}classes: {{cars: {cars}}}")
    files = [roads.path / "resources/links.csv", roads.path / "results/scenarios/base/vehicles/am.parquet"]
    assert (
        main(
            [
                "assign",
                *map(str, [*files, "--settings", tmp_path / "s.yaml", "--out", tmp_path]),
                "--skims",
                "--gap",
                "1e-5",
            ]
        )
        == 0
    )
    fresh, used, free = (
        frame[column].to_numpy().reshape(120, 120)
        for frame, column in (
            (pd.read_parquet(tmp_path / "skims.parquet"), "cars_time"),
            (roads.result("scenarios/base/congested_skims"), "auto_time"),
            (roads.result("inputs/base/path_skims"), "auto_time by drive_alone for hbo"),
        )
    )
    trips = roads.result("inputs/trips").query("purpose == 'hbw' and mode in ['drive_alone', 'shared_ride']")
    weight, early = (
        trips["weight"] / np.where(trips["mode"] == "shared_ride", 2.4, 1),
        trips["hour"].between(6, 9, "left"),
    )
    out, back = (np.average(early & (trips["to_home"] == way), weights=weight) for way in (0, 1))
    assert np.abs(out * fresh + back * fresh.T + (1 - out - back) * free - used).sum() / used.sum() < 0.005
    assert used.sum() > 1.02 * free.sum()


@pytest.mark.slow
@pytest.mark.parametrize("incremental", [False, True])
def test_links_are_widened_closed_tolled_and_added(roads, incremental):
    with roads.settings() as config:
        config["roads"]["feedback"]["incremental"] = incremental
    bridge = {"a": 10101, "b": 10606, "miles": 9, "mph": 60, "capacity": 2000, "toll": 0, "kind": "bridge"}
    roads.scenarios(
        wider={"links": [{"where": FREEWAY, "set": {"capacity": "capacity * 2"}}]},
        closed={"links": [{"where": FREEWAY, "close": True}]},
        tolled={"links": [{"where": FREEWAY, "set": {"toll": "toll + 0.5"}}]},
        bridge={"links": [{"add": bridge}]},
        idle={"links": [{"where": FREEWAY, "set": {"capacity": "capacity"}}]},
    )
    roads.run()
    worth = {s: roads.total(s, "benefit") for s in ("wider", "closed", "tolled", "bridge", "idle")}
    assert max(worth["closed"], worth["tolled"]) < 0 < min(worth["wider"], worth["bridge"])
    assert abs(worth["idle"]) < 1e-3 * worth["wider"]
    assert roads.total("wider", "vehicle_miles") > roads.total("base", "vehicle_miles")  # induced traffic
    assert "closed.transit: the line 6:1, 6:2 has lost every road" in roads.notes()
    links = {s: roads.result(f"scenarios/{s}/links/am") for s in ("base", "closed", "bridge")}
    assert len(links["base"]) - len(links["closed"]) == 2 * len(roads.input("links").query(FREEWAY))
    assert (links["bridge"].query("source_row == 'added'")["volume"] > 0).sum() == 2


def test_pricing_with_a_credit_cuts_delay_and_gains_more_than_it_costs(finished):
    totals = finished.result("roads").groupby("scenario")[["delay_hours", "toll_revenue"]].sum()
    assert totals.loc["road_pricing", "delay_hours"] < 0.8 * totals.loc["base", "delay_hours"]
    taken = totals.loc["road_pricing", "toll_revenue"] - totals.loc["base", "toll_revenue"]
    assert finished.total("road_pricing", "credit") == pytest.approx(taken, rel=0.02)
    assert finished.total("road_pricing", "benefit_logsum") < 0 < finished.total("road_pricing", "benefit")
    each = finished.result("benefit_quartiles").query("scenario == 'road_pricing'").set_index("class")["mean"]
    assert each["nocar"] > each["cars"] and each["low"] > each["high"]
    links = finished.result("scenarios/road_pricing/links/am").query("marginal_toll_minutes > 0")
    np.testing.assert_allclose(
        links["marginal_toll_minutes"], 4 * (links["time"] - links["free_time"]), rtol=1e-6, atol=1e-9
    )


@pytest.mark.slow
def test_feedback_that_does_not_converge_says_so(roads):
    with roads.settings() as config:
        config["roads"]["feedback"] |= {"max_iterations": 1, "gap": 1e-6}
    roads.run()
    assert "base: feedback did NOT converge" in roads.notes()
    assert not roads.result("roads")["converged"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"links": [{"where": "kind == 'motorway'", "close": True}]}, "holds for no link"),
        ({"links": [{"where": FREEWAY, "set": {"capacty": 1}}]}, 'Did you mean "capacity"'),
        ({"links": [{"where": FREEWAY, "set": {"capacity": 0}}]}, "the capacity is 0, on the link from"),
        ({"links": [{"add": {"a": 10101, "b": 10102}}]}, "on the link from 10101 to 10102, 10102 to 10101 (row added)"),
        ({"links": [{"where": FREEWAY, "close": True}], "feedback": False}, "Set `feedback: true`"),
    ],
)
def test_a_mistaken_change_of_links_is_found_by_the_check(roads, changes, message):
    roads.scenarios(new=changes)
    assert message in roads.problems()
