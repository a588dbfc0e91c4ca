"""A day's account by period, and outside costs by road, speed and year."""

import numpy as np
import pandas as pd
import pytest
from regions import Region, roads
from studies import Folder

from fourstep import InputError

FREEWAY = "kind == 'freeway'"
DAYS = {"peak": 250, "rest": 340}
BY_ROAD = "where(kind == 'freeway', 0.02, 0.1) + 2 / speed * 1.03 ** (year - 2025)"
PEAK_LANE = {"links": [{"where": FREEWAY, "periods": "peak", "set": {"capacity": "capacity * 2"}}]}
GROWTH = {"set": {"households": "households * 1.3", "jobs": "jobs * 1.3"}}


def by_period(region, scenario):
    """Return the items that hold in every year, with a column for each period."""
    rows = region.result(f"scenarios/{scenario}/account_details")
    return rows[rows["year"].isna()].pivot(index="item", columns="period", values="value")


def account(region, scenario):
    return region.result(f"scenarios/{scenario}/account").set_index("item")["value"]


def links(region, scenario, period):
    return region.result(f"scenarios/{scenario}/links/{period}").join(region.input("links")["kind"])


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    """A region with feedback, trucks, external trips, transit and park-and-ride, and many kinds of scenario."""
    costs = {"flat": 0.1, "same_on_links": {"*": "0.1 + 0 * speed", "bus": 0.1}, "rails": {"rail": 2}}
    appraisal = {"days_a_year": DAYS, "discount_rate": 0, "outside_costs": costs}
    appraisal["projects"] = {"lane": {"years": {2030: "lane"}, "life": 1}}
    appraisal["running_costs"] = 0.2

    region = Region(tmp_path_factory.mktemp("congested"), appraisal=appraisal, **roads(1.5, gap=1e-3))
    region.with_others().with_transit(operating_cost={"bus": 90, "rail": 300}).with_lots()
    shortcut = {"from_node": 104, "to_node": 113, "length": 6, "speed": 50, "capacity": 500, "toll": 0, "kind": "new"}
    region.scenarios(
        lane=PEAK_LANE,
        night_toll={"links": [{"where": FREEWAY, "periods": "rest", "set": {"toll": "toll + 0.2"}}]},
        night_trains={"transit": [{"where": "kind == 'rail'", "periods": "rest", "set": {"headway": "headway / 2"}}]},
        buses={"transit": [{"where": "kind == 'bus'", "set": {"headway": "headway / 2"}}]},
        shortcut={"links": [{"add": shortcut, "periods": "rest"}]},
        fuel={"set": {"auto_cost": "auto_cost + 0.02 * distance"}},
        taxi={"modes": {"taxi": {"like": "drive", "constant": -1, "scale": 1}}},
    )
    return region.run()


def with_pivot(region):
    region.configure(pivot={"work": {"shares": {"drive": 0.7, "share": 0.2, "bus": 0.03, "walk": 0.07}}})


def with_fitted_factors(region):
    region.with_others().with_counts({"streets": {"link_cost": "kind == 'street'"}})


def with_departures(region):
    region.with_survey().with_departures()


@pytest.mark.parametrize(
    ("seed", "variant"),
    [
        (1, with_pivot),
        pytest.param(2, with_fitted_factors, marks=pytest.mark.slow),
        pytest.param(3, with_departures, marks=pytest.mark.slow),
        pytest.param(4, Region.with_crowding, marks=pytest.mark.slow),
    ],
)
def test_a_peak_lane_gains_in_the_peak_and_a_dearer_peak_toll_is_paid_there(tmp_path, seed, variant):
    region = Region(
        tmp_path, seed, appraisal={"days_a_year": DAYS, "outside_costs": {"harm": 0.1}}, **roads(1, gap=1e-3)
    )
    variant(region)
    with region.settings() as config:
        config["network"]["changes"] = [{"where": FREEWAY, "periods": "rest", "set": {"toll": 0}}]
    region.scenarios(lane=PEAK_LANE, dearer={"set": {"toll": "toll * 1.5"}})
    region.run()
    for scenario in ("lane", "dearer"):
        day = account(region, scenario)
        added = by_period(region, scenario).sum(axis=1).reindex(day.index, fill_value=0)
        np.testing.assert_allclose(added, day, rtol=1e-5, atol=0.01)
    gain = by_period(region, "lane").filter(regex="benefit_(?!error)", axis=0).sum()
    assert gain["peak"] == pytest.approx(region.total("lane", "benefit"), rel=0.1)
    for item in ("benefit_money", "revenue_toll"):
        assert by_period(region, "dearer")["peak"][item] == pytest.approx(account(region, "dearer")[item], rel=0.1)


@pytest.mark.slow
def test_the_periods_add_up_to_the_day_and_each_has_its_own_days(congested):
    for scenario in ("lane", "night_toll", "night_trains", "buses", "shortcut", "fuel", "taxi"):
        day = account(congested, scenario)
        added = by_period(congested, scenario).sum(axis=1).reindex(day.index, fill_value=0)
        np.testing.assert_allclose(added, day, rtol=1e-5, atol=0.01, err_msg=scenario)
    year = by_period(congested, "lane").drop("money_in_other") @ pd.Series(DAYS)
    np.testing.assert_allclose(congested.result("appraisal").set_index("item")["value"][year.index], year)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "period", "item"),
    [
        ("lane", "peak", "benefit_time"),
        ("night_toll", "rest", "benefit_money"),
        ("night_toll", "rest", "revenue_toll"),
        ("night_trains", "rest", "benefit_time"),
        ("night_trains", "rest", "operating_cost"),
        ("night_trains", "rest", "outside_rails"),
    ],
)
def test_a_change_in_one_period_is_counted_in_that_period(congested, scenario, period, item):
    amounts = by_period(congested, scenario).loc[item]
    assert amounts[period] == pytest.approx(amounts.sum(), rel=0.05)


@pytest.mark.slow
def test_a_shortcut_outside_the_peak_costs_the_peak_the_delay_of_the_trips_that_it_induces(congested):
    before, after = (links(congested, scenario, "peak") for scenario in ("base", "shortcut"))
    values = {"volume_alone": 12, "volume_pool": 24, "volume_freight": 40}
    dollars_an_hour = (before[list(values)] + after[list(values)]) / 2 @ list(values.values())
    by_hand = dollars_an_hour @ (before["time"] - after["time"]) / 60
    amounts = by_period(congested, "shortcut").loc["benefit_time"]
    assert by_hand < 0
    assert amounts["peak"] == pytest.approx(by_hand, abs=0.02 * amounts.sum())


@pytest.mark.slow
def test_each_periods_tolls_are_those_of_its_links(congested):
    tolls = congested.result("roads").pivot_table("toll_revenue", "period", "scenario", "sum")
    for scenario in ("lane", "night_toll"):
        rise = tolls[scenario] - tolls["base"]
        split = by_period(congested, scenario).filter(like="revenue_toll", axis=0).sum()
        np.testing.assert_allclose(split, rise, atol=1e-3 * tolls["base"].sum())  # the links lag by the demand gap


@pytest.mark.slow
def test_a_price_that_no_link_has_is_paid_in_each_period_by_its_trips(congested):
    vehicles = congested.result("periods").query("scenario == 'base' and purpose.notna()")
    trips = vehicles.groupby("period")["vehicle_trips"].sum()
    money = by_period(congested, "fuel").loc["benefit_money"]
    np.testing.assert_allclose(money / money.sum(), trips / trips.sum(), atol=0.03)


@pytest.mark.slow
def test_a_rate_that_is_the_same_on_all_links_costs_what_the_plain_rate_does(congested):
    accounts = congested.result("accounts").pivot(index="scenario", columns="item", values="value")
    np.testing.assert_allclose(accounts["outside_same_on_links"], accounts["outside_flat"], atol=0.01)


@pytest.mark.slow
def test_a_bus_is_a_road_vehicle_and_a_train_has_only_its_own_rate(congested):
    transit = congested.result("transit").query("period == 'day'").set_index("scenario")["vehicle_miles"]
    for scenario, of_buses in (("buses", 1), ("night_trains", 0)):
        more = transit[scenario] - transit["base"]
        driven = congested.total(scenario, "vehicle_miles") - congested.total("base", "vehicle_miles")
        assert account(congested, scenario)["outside_flat"] == pytest.approx(0.1 * (driven + of_buses * more), rel=0.02)
        assert account(congested, scenario)["outside_rails"] == pytest.approx(2 * (1 - of_buses) * more, abs=1e-3)


def test_outside_costs_by_road_speed_and_year_are_those_of_the_links_whether_a_period_is_assigned_or_not(tmp_path):
    appraisal = {"days_a_year": 1, "discount_rate": 0, "model_year": 2025, "outside_costs": {"harm": BY_ROAD}}
    appraisal |= {"projects": {"p": {"years": {2030: "fast"}, "life": 20}}}
    regions = {}
    for label in ("whole", "peak_only"):
        settings = roads(1, gap=1e-4)
        settings["roads"]["periods"]["rest"] = 1e6
        if label == "peak_only":
            del settings["roads"]["periods"]["rest"]
        regions[label] = region = Region(tmp_path / label, appraisal=appraisal, **settings)
        with region.settings() as config:
            config["network"]["intrazonal"] = {"factor": 1e-6}  # the links have no trips within zones
        region.scenarios(fast={"links": [{"where": FREEWAY, "set": {"speed": "speed * 1.5", "capacity": 300}}]})
        region.run()

    def harm(scenario, year):
        table = pd.concat(links(regions["whole"], scenario, period) for period in DAYS)
        speed = 60 * table["length"] / table["time"]
        rate = np.where(table["kind"] == "freeway", 0.02, 0.1) + 2 / speed * 1.03 ** (year - 2025)
        return (rate * table["length"] * table["volume"]).sum()

    for region in regions.values():
        assert account(region, "fast")["outside_harm"] == pytest.approx(harm("fast", 2025) - harm("base", 2025), 0.01)
        yearly = region.result("appraisal_by_year").query("item == 'outside_harm'").set_index("year")["value"]
        for year in (2030, 2049):
            assert yearly[year] == pytest.approx(harm("fast", year) - harm("base", year), rel=0.01)


@pytest.mark.slow
def test_batches_and_single_jobs_appraise_alike_and_the_report_names_both_ratios(tmp_path):
    project = {"years": {2045: "later"}, "opens": 2030, "construction": {2029: "works"}}
    project["assets"] = {"lane": {"costs": {2029: 1e6}, "life": 20}}
    appraisal = {"days_a_year": DAYS, "discount_rate": {2025: 0.04, 2050: 0.03}, "outside_costs": {"harm": BY_ROAD}}
    appraisal |= {"model_year": 2025, "value_of_time_growth": 0.01}
    appraisal["projects"] = {"lane": project, "free": {"years": {2031: "later"}}}
    works = {"links": [{"where": FREEWAY, "set": {"capacity": "capacity * 0.7"}}]}
    studies = []
    for batch in (1, 5):
        region = Region(tmp_path / str(batch), appraisal=appraisal, jobs={"batch": batch}, **roads(1, gap=1e-3))
        region.scenarios(later=GROWTH | PEAK_LANE, works=works)
        studies.append(Folder(region.path))
        studies[-1].run(report=True)
    pd.testing.assert_frame_equal(*(study.result("appraisal_sensitivity") for study in studies))
    study = studies[1]
    worth = study.result("appraisal").query("project == 'lane'").set_index("item")["value"]
    assert worth["construction"] < 0 < worth["residual_value"]
    for sheet in (study.sheet("Projects").set_index("Item")["lane"], study.sheet("Sensitivity").iloc[0]):
        assert sheet["Benefit-cost ratio, over all costs"] == pytest.approx(worth["benefit_cost_ratio"])
        assert sheet["Benefit-cost ratio, over capital costs"] == pytest.approx(worth["benefit_capital_ratio"])
    assert list(study.sheet("Modelled years")["Scenario"]) == ["works", "later.no_growth", "later", "later"]
    assert "discounted to different years" in study.page()


@pytest.mark.parametrize(
    ("appraisal", "settings", "message"),
    [
        ({"days_a_year": DAYS}, {}, "only with `time_of_day` and `roads`"),
        ({"days_a_year": {"peak": 250}}, roads(), 'the period "rest" is missing'),
        ({"days_a_year": {"peek": 250, "*": 300}}, roads(), 'Did you mean "peak"'),
        ({"outside_costs": {"harm": "2 / speed"}}, {}, "uses speed is summed over the links, so it needs `roads`"),
        ({"outside_costs": {"harm": "year / 1e4"}}, {}, "need `model_year`"),
        ({"outside_costs": {"harm": -1}}, {}, "outside_costs.harm: should be a number of 0 or more"),
        ({"outside_costs": {"harm": "0.1 * (knd == 'street')"}}, roads(), 'harm: .*unknown column "knd"'),
        ({"outside_costs": {"harm": "0.1 - speed / 300"}}, roads(), "blank, negative or not finite, on the link from"),
        ({"outside_costs": {"harm": "2020 - year"}, "model_year": 2025}, {}, "negative or not finite in 2025"),
    ],
)
def test_what_cannot_be_divided_or_valued_is_refused_by_the_check(tmp_path, appraisal, settings, message):
    region = Region(tmp_path, appraisal=appraisal, **settings)
    region.scenarios(fast={"links": [{"where": FREEWAY, "set": {"speed": 70}}]})
    with pytest.raises(InputError, match=message):
        Folder(tmp_path).check()
