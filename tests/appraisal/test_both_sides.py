"""Each toll and fare is someone's revenue, and each vehicle-hour and mile someone's cost, or the study is refused."""

from contextlib import chdir

import pandas as pd
import pytest
from plain_transit import MILE, write_feed
from regions import HOUR, MODE, PURPOSES, TABLES, TIME_OF_DAY, TRUCKS, Region, roads

from fourstep import InputError
from fourstep.pipeline.check import check_study

FREEWAY = "kind == 'freeway'"
TOLL = {"links": [{"where": FREEWAY, "set": {"toll": "toll + 0.2"}}]}
# Every connector is on one path alone, so these change each trip's length and neither its time nor its route.
LONGER = {"links": [{"where": "from_node < 100", "set": {"speed": "speed * (length + 0.1) / length"}}]}
LONGER["links"].append({"where": "from_node < 100", "set": {"length": "length + 0.1"}})
OFTEN = {"transit": [{"where": 1, "set": {"headway": "headway / 2"}}]}
PIVOT = {"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}}
RATES = {"bus": 100, "rail": 300}


def project(**settings):
    years = {"p": {"years": {2030: "change"}, "costs": {2029: 1e6}}}
    return {"days_a_year": 300, "discount_rate": 0.04, "outside_costs": 0, "projects": years, **settings}


def account(region, scenario):
    return region.result("accounts").set_index(["scenario", "item"])["value"][scenario]


def without_revenue(region, **kept):
    with region.settings() as config:
        config["revenue"] = kept
    return region


def assert_parts_add_up(region, scenario):
    parts = ["benefit_time", "benefit_money", "benefit_penalty", "benefit_other"]
    benefit = region.total(scenario, "benefit")
    assert sum(region.total(scenario, part) for part in parts) == pytest.approx(benefit)
    for table in ("benefits", "benefits_by_mode"):
        assert region.result(f"scenarios/{scenario}/{table}")["benefit"].sum() == pytest.approx(benefit)


BOTH_SIDES = {
    "fed back, with trucks and park-and-ride": (roads(1, gap=1e-3), [Region.with_others, Region.with_lots]),
    "pivoted, and fitted to counts": pytest.param(
        roads(1, gap=1e-3) | {"pivot": PIVOT},
        [Region.with_others, lambda region: region.with_counts({"south": {"link_cost": "from_node > 108"}})],
        marks=pytest.mark.slow,
    ),
}


@pytest.mark.parametrize(("settings", "more"), BOTH_SIDES.values(), ids=BOTH_SIDES)
def test_tolls_fares_and_vehicle_hours_in_the_account_are_those_on_the_networks(tmp_path, settings, more):
    region = Region(tmp_path, 3, **settings).with_transit(operating_cost=RATES)
    for add in more:
        add(region)
    with region.settings() as config:
        config["roads"]["classes"]["pool"]["toll_factor"] = 0.5
        config["roads"]["classes"]["freight"]["toll_factor"] = 3
        if "park_and_ride" in config["transit"]:
            del config["transit"]["park_and_ride"]["car_skims"]["drive_toll"]
    priced = {"links": [{"where": FREEWAY, "price": "marginal"}], "credit": "toll"}
    van = {"modes": {"van": {"like": "share", "occupancy": 5}}}
    without_revenue(region).scenarios(change=priced | OFTEN | van)
    region.run()

    def on_networks(table, column):
        rows = region.result(table).query("period != 'day'")
        return rows.groupby("scenario")[column].sum()

    tolls = on_networks("roads", "toll_revenue")
    fares = on_networks("transit", "revenue")
    for scenario in ("base", "change"):
        assert region.travelled(scenario, "revenue_toll") == pytest.approx(tolls[scenario], rel=0.02)
        assert region.travelled(scenario, "revenue_fare") == pytest.approx(fares[scenario], rel=0.02)
    items = account(region, "change")
    rise = items.filter(like="revenue_toll").sum()
    assert rise == pytest.approx(tolls["change"] - tolls["base"], rel=0.02)
    assert region.total("change", "credit") == pytest.approx(rise)
    assert items["revenue_fare"] == pytest.approx(fares["change"] - fares["base"], rel=0.02)
    costs = {}
    for scenario in ("base", "change"):
        routes = region.result(f"scenarios/{scenario}/transit/routes").query("period != 'day'")
        costs[scenario] = routes["vehicle_hours"] @ routes["kind"].map(RATES)
    assert items["operating_cost"] == pytest.approx(costs["change"] - costs["base"])


def test_departures_outside_the_hours_of_service_are_a_cost_too(tmp_path):
    region = Region(tmp_path).with_transit(
        feeds="resources/feed.zip", date="2024-03-05", hours={"rest": [10, 20]}, operating_cost={"bus": 60}
    )
    hours = [5, 8, 12, 22]  # a ride of half an hour starts at each, and only the second is in the peak
    calls = [f"t{h},{h}:{m}:00,{h}:{m}:00,{stop},{m}" for h in hours for stop, m in (("A", 10), ("B", 40))]
    write_feed(
        region.path / "resources/feed.zip",
        stops=f"stop_id,stop_lat,stop_lon\nA,0,0\nB,0,{4 * MILE}",
        trips="\n".join(["route_id,service_id,trip_id", *(f"r,week,t{h}" for h in hours)]),
        stop_times="\n".join(["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls]),
    )
    region.scenarios(change=OFTEN, peak={"transit": [OFTEN["transit"][0] | {"periods": "peak"}]})
    region.run()
    assert account(region, "change")["operating_cost"] == pytest.approx(4 * 30)
    assert account(region, "peak")["operating_cost"] == pytest.approx(30)


def test_a_toll_or_fare_counts_once_under_any_name_and_follows_a_set(tmp_path):
    listings = {"none": {}, "some": {"pike": {"drive": "toll"}, "tickets": {"bus": "fare"}}}
    totals = {}
    for label, listed in listings.items():
        region = without_revenue(Region(tmp_path / label).with_transit(), **listed)
        region.scenarios(change={"set": {"toll": "toll + 0.01", "fare": "fare + 0.01"}})
        items = account(region.run(), "change").filter(like="revenue")
        assert set(items.index) == {f"revenue_{kind}" for kind in listed or ("toll", "fare")}
        totals[label] = sorted(items)
    assert totals["none"] == pytest.approx(totals["some"], rel=1e-5)
    before, after = (region.total(side, "revenue_tickets") for side in ("base", "change"))
    riders = [region.total(side, "trips", mode="bus") for side in ("base", "change")]
    assert after / riders[1] - before / riders[0] == pytest.approx(0.01, rel=0.05)


def test_with_no_revenue_key_the_parking_in_the_mode_model_is_revenue(tmp_path):
    parking = "d.jobs / 500 / where(purpose == 'work', 1, 2)"
    alternatives = dict(MODE["alternatives"])
    alternatives["share"] = {"utility": f"-1 + b_time * auto_time + b_cost * (auto_cost + {parking}) / 2"}
    listed, unlisted = (Region(tmp_path / label, mode={"alternatives": alternatives}) for label in "ab")
    without_revenue(listed, parking={"share": f"{parking} / 2"}).run()
    without_revenue(unlisted).run()
    assert unlisted.total("base", "revenue_zone_charges") == pytest.approx(listed.total("base", "revenue_parking"))


def test_a_fare_that_no_utility_has_is_a_transfer_and_no_gain(tmp_path):
    deaf = MODE["alternatives"] | {"bus": {"utility": "-0.3 + b_time * bus_time"}}
    region = Region(tmp_path, mode={"alternatives": deaf})
    without_revenue(region.with_transit(skims={"bus_time": "minutes"}, value_of_time=None))
    region.scenarios(change={"transit": [{"where": 1, "set": {"fare": "fare + 0.5"}}]})
    items = account(region.run(), "change")
    assert items["revenue_fare"] > 0
    assert items["benefit_money"] == pytest.approx(-items["revenue_fare"], rel=1e-4)


RUNNING = {
    "nested, with trucks": (roads(), [Region.with_others]),
    "pivoted, with latent classes": (
        {"pivot": PIVOT, "mode": {"classes": {"a": {}, "b": {"membership": "autos - 1", "set": {"b_walk": -0.1}}}}},
        [],
    ),
    "mode first": (
        {"destination": {"parameters": {"theta": {"fixed": 1.3}}}, "joint": {"order": "mode_first"}},
        [Region.with_survey],
    ),
}


@pytest.mark.parametrize(("settings", "more"), RUNNING.values(), ids=RUNNING)
def test_a_mile_costs_its_stated_rate_whatever_part_of_it_the_model_charges(tmp_path, settings, more):
    """The model charges 20 cents of the 50."""
    rates = {"*": 0.5} | ({"freight": 1.1} if "roads" in settings else {})
    region = Region(tmp_path, 1, appraisal={"running_costs": rates}, **settings)
    for add in more:
        add(region)
    region.scenarios(change=LONGER)
    region.run()
    plain = Region(tmp_path / "plain", 1, **settings)
    for add in more:
        add(plain)
    plain.scenarios(change=LONGER)
    plain.run()
    for mode in ("drive", "share"):
        felt = plain.total("change", "benefit_money", mode=mode)
        assert region.total("change", "benefit_money", mode=mode) == pytest.approx(felt * 0.5 / 0.2, rel=5e-3)
    for measure in ("trips", "benefit_time", "benefit_other"):
        assert region.total("change", measure) == pytest.approx(plain.total("change", measure), abs=1e-2)
    if "roads" in settings:
        trucks = region.result("scenarios/base/auxiliary_totals").query("mode == 'heavy' and zone < 100")
        assert region.total("change", "benefit_money", purpose="heavy") == pytest.approx(
            -0.1 * 1.1 * trucks["vehicle_trips"].sum(), rel=0.1
        )
    assert_parts_add_up(region, "change")


def test_a_classs_cost_of_a_mile_counts_where_the_mode_model_has_none(tmp_path):
    settings = roads()
    settings["roads"]["classes"] = {"cars": {"value_of_time": HOUR, "cost_per_mile": 0.3}}
    region = Region(tmp_path, variables={"auto_cost": "toll", "fare": 1.5}, **settings)
    with region.settings() as config:
        config["network"]["intrazonal"] = {"factor": 1e-9}
    region.scenarios(change=LONGER)
    region.run()
    vehicles = 0
    for side in ("base", "change"):
        for purpose in PURPOSES:
            trips = region.slot(f"scenarios/{side}/trips/{purpose}").matrices()
            driven = trips["drive"][:] + trips["share"][:] / 2
            vehicles += (driven.sum() - driven.trace()) / 2
    assert region.total("change", "benefit_money") == pytest.approx(-0.1 * 0.3 * vehicles, rel=1e-3)


def test_a_tables_own_value_of_time_is_as_good_as_a_class_of_its_own(tmp_path):
    regions = [Region(tmp_path / label, **roads()).with_others() for label in ("classes", "tables")]
    with regions[0].settings() as config:
        cars = {"vehicles": ["drive", "share"]}
        visitors = {"vehicles": ["external", "through"], "value_of_time": 5}
        config["roads"]["classes"] = {"cars": cars, "visitors": visitors}
        config["roads"]["classes"]["freight"] = {"vehicles": "heavy", "value_of_time": 70}
    with regions[1].settings() as config:
        del config["roads"]["classes"]
        config["trucks"]["heavy"]["value_of_time"] = 70
        config["externals"]["value_of_time"] = 5
    for region in regions:
        region.scenarios(change={"links": [{"where": FREEWAY, "set": {"speed": 40, "toll": "toll + 0.2"}}]})
        region.run()
    for table in TABLES:
        for measure in ("benefit_time", "benefit_money", "revenue_toll"):
            by_class, by_table = (region.total("change", measure, purpose=table) for region in regions)
            assert by_table == pytest.approx(by_class, rel=1e-4)


def test_business_travel_revalues_its_share_of_a_purposes_time_and_moves_no_trip(tmp_path):
    business = {"away": {"value_of_time": 3 * HOUR, "share": 0.25}}
    plain, region = (Region(tmp_path / str(len(b)), appraisal={"business_travel": b}) for b in ({}, business))
    for each in (plain, region):
        each.scenarios(change={"set": {"auto_time": "auto_time * 0.9", "fare": 1}})
        each.run()
    for purpose, factor in (("work", 1), ("away", 0.75 + 0.25 * 3)):
        time = plain.total("change", "benefit_time", purpose=purpose)
        assert region.total("change", "benefit_time", purpose=purpose) == pytest.approx(time * factor)
    for measure in ("trips", "benefit_money", "benefit_other"):
        assert region.total("change", measure) == pytest.approx(plain.total("change", measure), abs=1e-2)
    assert_parts_add_up(region, "change")


def test_one_error_lists_every_value_that_is_lacking_and_a_stated_0_is_taken(tmp_path):
    region = Region(tmp_path, appraisal=project(), **roads()).with_others().with_transit()
    with region.settings() as config:
        del config["roads"]["classes"]
        config["variables"]["auto_cost"] = "toll + charge"
        config["variables"]["charge"] = 0
    shuttle = {"shuttle": {"like": "bus", "with": {"bus_time": "auto_time"}}}
    region.scenarios(change=TOLL | OFTEN | {"set": {"charge": 1}, "modes": shuttle})
    with chdir(region.path), pytest.raises(InputError) as refusal:
        check_study()
    examples = ["{bus: 120, rail: 400}", "yearly_cost: ", "heavy: 0.9", "value_of_time: ", "resource_costs: [charge]"]
    assert len(refusal.value.problems) == len(examples)
    assert all(example in str(refusal.value) for example in examples)
    with region.settings() as config:
        config["transit"]["operating_cost"] = {"bus": 0, "rail": 0}
        config["trucks"]["heavy"]["value_of_time"] = 0
        config["appraisal"] |= {"running_costs": 0, "resource_costs": "charge"}
        config["appraisal"]["projects"]["p"]["yearly_cost"] = 0
    region.plan()


@pytest.mark.parametrize(
    ("change", "lacking"),
    [
        (OFTEN, "operating_cost"),
        ({"transit": [{"where": "kind == 'rail'", "remove": True}]}, "operating_cost"),
        ({"transit": [{"add": {"line": "new", "nodes": [104, 107], "headway": 20}}]}, "operating_cost"),
        ({"set": {"bus_time": "bus_time / 2"}}, "yearly_cost"),
        ({"set": {"auto_cost": "auto_cost + 1"}}, r"resource_costs: \[auto_cost\]"),
        ({"modes": {"taxi": {"like": "share", "with": {"auto_cost": "2 * distance"}}}}, "resource_costs"),
        ({"transit": [{"where": 1, "set": {"fare": 0}}]}, None),
        ({"set": {"toll": "toll * 2", "fare": 1}}, None),
    ],
)
def test_a_project_is_refused_only_for_the_values_that_it_needs(tmp_path, change, lacking):
    region = without_revenue(Region(tmp_path, appraisal=project()).with_transit())
    region.scenarios(change=change)
    if lacking is None:
        region.plan()
        return
    with pytest.raises(InputError, match=lacking):
        region.plan()


def test_a_fare_from_outside_the_networks_must_be_given_to_someone(tmp_path):
    region = Region(tmp_path, appraisal=project())
    region.scenarios(change=TOLL)
    region.plan()
    with pytest.raises(InputError, match="bus: fare"):
        without_revenue(region).plan()


@pytest.mark.parametrize("key", ["trucks.heavy", "time_of_day.fixed.heavy"])
def test_trucks_do_not_take_the_value_of_time_of_a_class_that_does_not_list_them(tmp_path, key):
    region = Region(tmp_path, **roads())
    region.save("heavy", pd.DataFrame({"origin": [1], "destination": [16], "peak": [100]}))
    with region.settings() as config:
        config["roads"]["classes"] = {"cars": {"value_of_time": HOUR}}
        if key == "trucks.heavy":
            config["trucks"] = {"heavy": TRUCKS}
        else:
            config["time_of_day"] = TIME_OF_DAY | {
                "fixed": {"heavy": {"file": "resources/heavy.csv", "columns": {"peak": "peak"}}}
            }
    region.plan()
    region.scenarios(change=TOLL)
    with pytest.raises(InputError, match=f"{key}.value_of_time: to value change"):
        region.plan()


@pytest.mark.parametrize("has_tolls", [True, False])
def test_tolls_in_the_default_column_need_a_skim_or_they_would_be_nobodys_revenue(tmp_path, has_tolls):
    region = without_revenue(Region(tmp_path, appraisal=project()), fare={"bus": "fare"})
    with region.settings() as config:
        del config["network"]["skims"]["toll"]
        config["variables"]["auto_cost"] = "0.2 * distance"
        config["network"]["changes"] = [] if has_tolls else [{"where": 1, "set": {"toll": 0}}]
    region.scenarios(change={"links": [{"where": FREEWAY, "set": {"speed": "speed * 1.2"}}]})
    with chdir(region.path):
        if not has_tolls:
            check_study()
            return
        with pytest.raises(InputError, match="toll: toll"):
            check_study()
