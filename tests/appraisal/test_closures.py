"""Worse is worse: closing a road or a mode costs at least as much as slowing it, and no loss is of an absurd size."""

import numpy as np
import pytest
from appraisal.test_laws import CLASSES, MODE_FIRST, PIVOT, SHADOW, assert_parts_add_up, build
from plain_roads import least_costs, with_intrazonal
from regions import HOUR, PURPOSES, Region, roads

ZONE = "from_node == 6 or to_node == 6"
BY_GRAVITY = {"destination": {"parameters": {}, "utility": "-0.05 * auto_time - 0.5 * log(auto_time)"}}


def unbalanced(region):
    with region.settings() as config:
        config["purposes"] = {label: purpose | {"balance": False} for label, purpose in config["purposes"].items()}


KINDS = {
    "logsums": {},
    "gravity and one mode": {"more": [Region.with_one_mode, unbalanced]},
    "doubly constrained gravity": {"more": [Region.with_one_mode]},
    "gravity, pivoted": {**BY_GRAVITY, "pivot": PIVOT},
    "shadow prices, fed back with trucks": {**SHADOW, **roads(1, gap=1e-3), "more": [Region.with_others]},
    "latent classes": {"mode": {"classes": CLASSES}},
    "mode first, pivoted": {**MODE_FIRST, "pivot": PIVOT},
    "mode first, with shadow prices": {**MODE_FIRST, **SHADOW},
}
QUICK = list(KINDS)[:4]


def slowed(speed):
    return {"links": [{"where": ZONE, "set": {"speed": speed}}]}


@pytest.mark.parametrize("kind", [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in KINDS])
def test_a_slower_road_to_a_zone_costs_more_and_its_closure_most(tmp_path, kind):
    region = build(tmp_path, KINDS[kind], seed=2)
    crawls = {f"crawl{number}": slowed(speed) for number, speed in enumerate([2, 0.2, 0.02, 0.0002])}
    region.scenarios(**crawls, shut={"links": [{"where": ZONE, "close": True}]}, opened={"against": "shut"})
    assert "are stranded in only one" in region.run().notes()
    assert_parts_add_up(region)
    for purpose in PURPOSES:
        losses = -np.array([region.total(scenario, "benefit", purpose=purpose) for scenario in (*crawls, "shut")])
        assert 0 < losses[0] < losses[1] < losses[2] and losses[1] < losses[2:].min()
        assert losses[-1] > losses[:-1].max()
        assert region.total("opened", "benefit", purpose=purpose) == pytest.approx(losses[-1], rel=0.01)


def test_a_stranded_trip_loses_its_worst_path_and_the_stated_minutes(tmp_path):
    region = Region(tmp_path, 2, appraisal={"stranded_minutes": 200}).with_one_mode()
    unbalanced(region)
    region.save("links", region.input("links").assign(toll=0))
    region.scenarios(shut={"links": [{"where": ZONE, "close": True}]})
    links = region.input("links")
    dollars = with_intrazonal(least_costs(links, links.eval("length / speed * @HOUR + 0.2 * length"), range(1, 17)), 16)
    dollars = (dollars + dollars.T) / 2
    trips = region.run().matrices("scenarios/base/trips/work")["drive"][:][5]
    each = dollars[5].max() - np.average(dollars[5], weights=trips) + 200 * HOUR / 60
    lost = region.result("scenarios/shut/benefits").query("zone == 6 and purpose == 'work'")["benefit"].sum()
    assert lost == pytest.approx(-each * trips.sum(), rel=1e-3)


@pytest.mark.parametrize("dollars", [10, 100])
def test_a_prohibitive_charge_costs_a_gravity_model_what_its_logsum_says(tmp_path, dollars):
    region = Region(tmp_path, 2).with_one_mode()
    with region.settings() as config:
        config["purposes"]["work"] |= {"friction": {"c": -0.08}, "balance": False}
    region.scenarios(charged={"set": {"auto_cost": f"auto_cost + {dollars} * (d.district == 1)"}})
    trips = region.run().matrices("scenarios/base/trips/work")["drive"][:]
    per_dollar = 0.08 * 60 / HOUR
    kept = np.where(region.input("zones")["district"] == 1, np.exp(-per_dollar * dollars), 1)
    exact = trips.sum(axis=1) @ np.log(trips @ kept / trips.sum(axis=1)) / per_dollar
    for measure in ("benefit", "benefit_money"):
        assert region.total("charged", measure, purpose="work") == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("cordon", [ZONE, "(from_node in (101, 102, 1, 2)) != (to_node in (101, 102, 1, 2))"])
def test_doubly_constrained_trips_leave_a_tolled_cordon_in_the_end(tmp_path, cordon):
    region = Region(tmp_path, 2).with_one_mode()
    with region.settings() as config:
        config["purposes"]["away"]["friction"] = {"c": -0.15}
    region.save("links", region.input("links").assign(toll=0))
    tolls = [2, 20, 60, 150, 1000]
    region.scenarios(**{f"toll{toll}": {"links": [{"where": cordon, "set": {"toll": toll}}]} for toll in tolls})
    assert "miss their attractions" in region.run().notes()
    revenue = np.array([region.total(f"toll{toll}", "revenue_toll") for toll in tolls])
    losses = -np.array([region.total(f"toll{toll}", "benefit") for toll in tolls])
    assert (np.diff(revenue / tolls) < 0.5).all() and revenue[-1] < 0.01 * revenue.max()
    assert (losses > revenue).all()


def test_a_new_toll_is_refused_where_a_gravity_model_would_not_feel_it(tmp_path):
    region = Region(tmp_path, 2).with_one_mode()
    with region.settings() as config:
        config["purposes"]["work"]["impedance"] = "auto_time"
    link = {"from_node": 104, "to_node": 113, "length": 9, "speed": 60, "capacity": 900, "kind": "freeway", "toll": 0}
    region.scenarios(slow=slowed(2), free={"links": [{"add": link}, {"add": link | {"to_node": 116, "toll": 0.0}}]})
    region.plan()
    for edit in (
        {"links": [{"where": ZONE, "set": {"toll": 5}}]},
        {"links": [{"add": link | {"toll": 5}}]},
        {"set": {"toll": "toll * 2"}},
        {"set": {"toll": "toll + 5 * (d.district == 1)"}},
    ):
        region.scenarios(tolled=edit)
        problems = region.problems()
        assert "purposes.work.impedance: to value tolled" in problems and "purposes.away" not in problems


def test_a_toll_that_captives_pay_is_lost_in_full(tmp_path):
    region = Region(tmp_path, 2).with_one_mode()
    region.scenarios(dear={"set": {"auto_cost": "auto_cost + 100"}})
    assert region.run().total("dear", "benefit", purpose="work") == pytest.approx(
        -100 * region.total("base", "trips", purpose="work"), rel=1e-3
    )


@pytest.mark.parametrize("settings", [{}, {**BY_GRAVITY, "pivot": PIVOT}], ids=["logsums", "gravity, pivoted"])
def test_closing_a_mode_costs_what_slowing_it_to_a_standstill_does(tmp_path, settings):
    region = build(tmp_path, settings, seed=2)
    region.scenarios(
        slow={"set": {"bus_time": "bus_time + 60"}},
        crawl={"set": {"bus_time": "bus_time + 1500"}},
        gone={"set": {"bus_time": "where(missing(bus_time), None, None)"}},
    )
    region.run()
    slow, crawl, gone = (region.total(scenario, "benefit") for scenario in ("slow", "crawl", "gone"))
    assert gone < slow < 0
    assert crawl == pytest.approx(gone, rel=1e-3)
    assert region.total("crawl", "benefit_time") == pytest.approx(crawl, rel=0.4)


@pytest.mark.parametrize(
    "mode",
    [
        {"family": "dogit", "captivity": {"bus": 0.1}},
        pytest.param(
            {"classes": {"all": {}, "riders": {"membership": -2, "alternatives": ["bus"]}}}, marks=pytest.mark.slow
        ),
    ],
    ids=["dogit", "latent classes"],
)
def test_closing_a_mode_costs_its_captives_at_least_what_slowing_it_does(tmp_path, mode):
    region = Region(tmp_path, 2, mode=mode)
    region.scenarios(
        slow={"set": {"bus_time": "bus_time + 60"}},
        crawl={"set": {"bus_time": "bus_time + 1500"}},
        gone={"set": {"bus_time": "where(missing(bus_time), None, None)"}},
        back={"against": "gone"},
    )
    region.run()
    slow, crawl, gone, back = (region.total(scenario, "benefit") for scenario in ("slow", "crawl", "gone", "back"))
    assert gone < min(slow, crawl) and max(slow, crawl) < 0
    assert back == pytest.approx(-gone, rel=0.01)
