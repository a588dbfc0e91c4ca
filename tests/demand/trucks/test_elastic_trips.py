"""Trucks, external trips and fixed tables answer cost in number, and lose the area under that demand."""

import numpy as np
import pandas as pd
import pytest
from plain_roads import least_costs
from regions import STATIONS, TABLES, Region, roads

GATE = "from_node == 901 or to_node == 901"
ZONE = "from_node == 6 or to_node == 6"
TOLLS = [1, 20, 60, 400]
ENDS = [*range(1, 17), *STATIONS]


def toll(dollars, where=GATE, **more):
    return {"links": [{"where": where, "set": {"toll": dollars}, **more}]}


def slowed(where, speed, **more):
    return {"links": [{"where": where, "set": {"speed": speed}, **more}]}


def closed(where, **more):
    return {"links": [{"where": where, "close": True, **more}]}


def build(path, *arguments, elasticity=None, **feedback):
    """It has a fixed table of coaches, too. With no tolls or cost of distance, every class takes the quickest path."""
    region = Region(path, 6, **roads(*arguments, **feedback)).with_others()
    region.save("links", region.input("links").assign(toll=0))
    region.save("coaches", pd.DataFrame({"origin": [6, 6, 2], "destination": [1, 16, 6], "day": [30, 20, 10]}))
    stated = {} if elasticity is None else {"elasticity": elasticity}
    with region.settings() as config:
        coaches = {"file": "resources/coaches.csv", "columns": {"day": "day"}, "factors": {"peak": 0.4, "rest": 0.6}}
        config["time_of_day"]["fixed"] = {"coaches": coaches | stated}
        config["trucks"]["heavy"] |= stated
        config["externals"] |= stated
        config["roads"]["classes"]["freight"]["vehicles"] = ["heavy", "coaches"]
        for each in config["roads"]["classes"].values():
            each.setdefault("value_of_time", 12)
    return region


def daily(region, scenario, table):
    return sum(region.matrices(f"scenarios/{scenario}/vehicles/{period}")[table][:] for period in ("peak", "rest"))


def at_gate(region, scenario):
    return region.result(f"scenarios/{scenario}/links/day").query(GATE)["volume"].sum()


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    region = build(tmp_path_factory.mktemp("elastic"))
    region.scenarios(
        **{f"toll{dollars}": toll(dollars) for dollars in TOLLS},
        undone={"against": "toll20"},
        gate_shut=closed(GATE),
        gate_crawl=slowed(GATE, 0.05),
        gate_shut_inward=closed("from_node == 901", periods="peak"),
        gate_crawl_inward=slowed("from_node == 901", 0.02, periods="peak"),
        zone_toll=toll(30, ZONE),
        zone_shut=closed(ZONE),
        zone_crawl=slowed(ZONE, 0.02),
        zone_opened={"against": "zone_shut"},
    )
    return region.run()


def test_through_trips_fall_by_the_formula_at_each_classs_own_value_of_time(region):
    links = region.input("links")
    minutes = least_costs(links, links.eval("length / speed * 60"), ENDS)
    whole_trip = (minutes[16, 17] + minutes[17, 16]) / 2 + 2 * 45
    for table, hour in (("through", 12), ("heavy", 40)):
        before, after = (daily(region, scenario, table)[16, 17] for scenario in ("base", "toll20"))
        assert after == pytest.approx(before * np.exp(-0.5 * (20 * 60 / hour) / whole_trip), rel=1e-4)
    cars = region.matrices("scenarios/toll20/auxiliary_trips")["through"][16, 17]
    assert cars == pytest.approx(daily(region, "toll20", "through")[16, 17] + after, rel=1e-4)


def test_revenue_has_a_peak_and_the_loss_is_the_area_under_the_demand(region):
    vehicles = np.array([at_gate(region, f"toll{dollars}") for dollars in TOLLS])
    assert (np.diff(vehicles) < 0).all() and (vehicles * TOLLS).argmax() in (1, 2)
    assert vehicles[-1] < 0.01 * at_gate(region, "base")
    links = region.input("links")
    minutes = least_costs(links, links.eval("length / speed * 60"), ENDS)
    whole_trips = (minutes + minutes.T)[16, 17:] / 2 + 90
    trips = 2 * daily(region, "base", "through")[16, 17:]
    tolls = np.linspace(0, 60, 2001)
    demand = trips @ np.exp(-0.5 * np.outer(1 / whole_trips, tolls * 60 / 12))
    assert region.total("toll60", "benefit", purpose="through") == pytest.approx(-np.trapezoid(demand, tolls), rel=1e-3)
    for table in TABLES:
        undone = region.total("undone", "benefit", purpose=table)
        assert undone == pytest.approx(-region.total("toll20", "benefit", purpose=table), rel=1e-3)


def test_trucks_and_fixed_tables_leave_a_tolled_road(region):
    for table in ("heavy", "coaches"):
        before, after = (np.delete(daily(region, scenario, table)[5], 5).sum() for scenario in ("base", "zone_toll"))
        assert after < 0.8 * before
    totals = region.result("scenarios/zone_toll/vehicle_totals").query("mode == 'coaches'")["vehicle_trips"]
    assert totals.sum() == pytest.approx(daily(region, "zone_toll", "coaches").sum())


@pytest.mark.parametrize(("shut", "crawl"), [("gate_shut", "gate_crawl"), ("gate_shut_inward", "gate_crawl_inward")])
def test_closing_a_station_costs_at_least_as_much_as_slowing_it(region, shut, crawl):
    assert at_gate(region, shut) == 0
    for table in TABLES:
        assert region.total(shut, "benefit", purpose=table) < region.total(crawl, "benefit", purpose=table) < 0
    assert (
        1
        < region.total(shut, "benefit", purpose="through") / region.total("toll400", "benefit", purpose="through")
        < 1.1
    )


def assert_closing_a_zone_is_worst(region):
    for table in ("heavy", "external", "coaches"):
        shut, crawl, opened = (
            region.total(f"zone_{scenario}", "benefit", purpose=table) for scenario in ("shut", "crawl", "opened")
        )
        assert shut * 1.0001 < crawl < 0
        assert opened == pytest.approx(-shut, rel=1e-3)


def test_closing_a_zones_road_costs_at_least_as_much_as_slowing_it(region):
    assert_closing_a_zone_is_worst(region)


def test_at_an_elasticity_of_zero_they_all_pay_the_toll(tmp_path):
    region = build(tmp_path, elasticity=0)
    region.scenarios(dear=toll(400))
    region.run()
    assert at_gate(region, "dear") == pytest.approx(900, rel=1e-4)
    assert region.total("dear", "benefit") == pytest.approx(-400 * 900, rel=0.01)


def test_an_elasticity_above_zero_is_refused(tmp_path):
    assert "Did you mean -0.4?" in build(tmp_path, elasticity=0.4).problems()


def test_in_congestion_a_future_year_meets_its_counts_and_a_project_pivots_on_it(tmp_path):
    region = build(tmp_path, 1, gap=1e-3)
    growth = {"set": {"households": "households * 1.3"}, "stations": {"count": "count * 1.5"}}
    region.scenarios(
        growth=growth,
        project=toll(10) | {"extends": "growth", "against": "growth"},
        at_once=toll(10) | growth,
        idle={"extends": "at_once", "against": "at_once"} | toll(10, "from_node == 901"),
    )
    assert "converge" not in region.run().notes()
    assert at_gate(region, "growth") == pytest.approx(1.5 * 900, rel=2e-3)
    assert daily(region, "growth", "coaches").sum() == pytest.approx(60)
    assert at_gate(region, "project") == pytest.approx(at_gate(region, "at_once"), rel=0.01)
    assert at_gate(region, "project") < 0.85 * at_gate(region, "growth")
    assert region.total("idle", "benefit") == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_a_sweep_of_tolls_gives_what_the_scenario_does(tmp_path):
    region = build(tmp_path, 1, gap=1e-3)
    region.scenarios(alone=toll(20), swept=toll("dollars") | {"sweep": {"grid": {"dollars": [20, 40]}}})
    region.run()
    for table in (*TABLES, "coaches"):
        alone = region.total("alone", "benefit", purpose=table)
        assert region.total("swept.001", "benefit", purpose=table) == pytest.approx(alone, rel=1e-3)
